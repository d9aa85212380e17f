// Finds violated odd-cycle inequalities, by shortest paths in a graph that has each vertex twice.
//
// Node 2v + s is vertex v on side s. An edge that is cut by x leads to the same side for a length
// of x, and to the other side for 1 - x. A cycle that changes sides an odd number of times has an
// inequality, which is violated if the cycle is shorter than 1. Each edge also has a toll, a small
// length that steers the paths towards the cycles that make the best rows.
#include <algorithm>
#include <cstdint>
#include <queue>
#include <unordered_set>
#include <vector>

#include "call.h"

namespace jpamc {
namespace {

constexpr double kLongest = 1 - 1e-3;  // A cycle that is nearer to 1 is not worth a row.
constexpr double kSamePlace = 1e-3;    // Sources so close together would search alike.
constexpr int kMeetings = 6;           // A search ends once its paths have closed so many cycles.
// Such a cycle adds this much to the tolls along it, so that later ones take other edges.
constexpr double kCrowding = 0.2;

// A graph as compressed rows, with two numbers for each edge.
struct Network {
  const int32_t *start, *neighbours, *edges;
  const double *cut, *toll;
  int vertices;
};

class CycleSearch {
 public:
  explicit CycleSearch(const Network& network)
      : net_(network),
        toll_(network.toll, network.toll + network.start[network.vertices] / 2),
        nodes_(2 * size_t(network.vertices)),
        is_done_(network.vertices),
        edge_to_source_(network.vertices, -1),
        visit_(network.vertices, -1) {}

  // Adds the violated cycles around a vertex to `found`, and returns how many edges it read.
  int64_t From(int source) {
    if (is_done_[source]) return 0;
    int unseen_neighbours = MarkEdgesOf(source, true);
    int meetings = 0;
    int64_t read = 0;
    waiting_ = {};
    nearby_.clear();
    Reach(2 * source, {0, -1, -1, source});
    while (!waiting_.empty() && (meetings < kMeetings || unseen_neighbours > 0)) {
      const int at = waiting_.top().second;
      waiting_.pop();
      if (nodes_[at].is_settled) continue;
      nodes_[at].is_settled = true;
      const Node& twin = nodes_[at ^ 1];
      if (twin.source == source && twin.is_settled) {  // Going on would repeat the twin's paths.
        if (nodes_[at].distance + twin.distance < kLongest && meetings++ < kMeetings) {
          CloseAtTwin(at);
        }
        continue;
      }
      if (nodes_[at].distance < kSamePlace) nearby_.push_back(at / 2);
      if (edge_to_source_[at / 2] >= 0) {
        --unseen_neighbours;
        CloseAtSource(at);
      }
      read += Spread(at);
    }
    MarkEdgesOf(source, false);
    if (meetings == 0) {
      for (const int vertex : nearby_) is_done_[vertex] = true;
    }
    return read;
  }

  // The cycles, one after another. Each entry is twice an edge, plus 1 if it changes sides.
  std::vector<int32_t> found;
  std::vector<int32_t> ends;  // Where each cycle ends in `found`.

 private:
  struct Node {
    double distance = 0;
    int32_t parent = -1, edge = -1;
    int32_t source = -1;  // The search that these figures belong to.
    bool is_settled = false;
  };
  using Waiting = std::pair<double, int>;

  // Marks or clears the source's edges to higher vertices, and returns their number.
  int MarkEdgesOf(int source, bool marked) {
    int count = 0;
    for (int entry = net_.start[source]; entry < net_.start[source + 1]; ++entry) {
      if (net_.neighbours[entry] < source) continue;
      edge_to_source_[net_.neighbours[entry]] = marked ? net_.edges[entry] : -1;
      ++count;
    }
    return count;
  }

  // Offers each neighbour its path through a node, and returns their number.
  int Spread(int at) {
    const Node node = nodes_[at];
    const int begin = net_.start[at / 2], end = net_.start[at / 2 + 1];
    for (int entry = begin; entry < end; ++entry) {
      const int edge = net_.edges[entry];
      const int same_side = 2 * net_.neighbours[entry] + at % 2;
      const double paid = node.distance + toll_[edge];
      Reach(same_side, {paid + net_.cut[edge], at, edge, node.source});
      Reach(same_side ^ 1, {paid + 1 - net_.cut[edge], at, edge, node.source});
    }
    return end - begin;
  }

  void Reach(int at, const Node& offer) {
    if (offer.distance >= kLongest) return;
    if (nodes_[at].source == offer.source && nodes_[at].distance <= offer.distance) return;
    nodes_[at] = offer;
    waiting_.push({offer.distance, at});
  }

  // Closes the path to a node by its edge to the source, free of toll. So a light edge gets its
  // cycle too, though no path would take it.
  void CloseAtSource(int at) {
    const int edge = edge_to_source_[at / 2];
    const bool changes_sides = at % 2 == 0;
    const double length = changes_sides ? 1 - net_.cut[edge] : net_.cut[edge];
    if (nodes_[at].edge == edge || nodes_[at].distance + length >= kLongest) return;
    found.push_back(2 * edge + changes_sides);
    AddPath(at, 2 * nodes_[at].source);
    KeepIfNew(0);
  }

  // Closes the paths to a node and to its twin. Only one side of a vertex leads on, so the two
  // paths share no vertex once they have parted.
  void CloseAtTwin(int at) {
    ++stamp_;
    for (int node = nodes_[at].parent; node >= 0; node = nodes_[node].parent) {
      visit_[node / 2] = stamp_;
    }
    int parting = at ^ 1;
    while (visit_[parting / 2] != stamp_) parting = nodes_[parting].parent;
    AddPath(at, parting);
    AddPath(at ^ 1, parting);
    KeepIfNew(kCrowding);
  }

  void AddPath(int node, int ancestor) {
    for (; node != ancestor; node = nodes_[node].parent) {
      found.push_back(2 * nodes_[node].edge + ((node ^ nodes_[node].parent) & 1));
    }
  }

  // Makes the last entries of `found` a cycle, or drops them if that is known already.
  void KeepIfNew(double crowding) {
    const size_t first = ends.empty() ? 0 : ends.back();
    uint64_t hash = 0;
    for (size_t entry = first; entry < found.size(); ++entry) {
      const uint64_t mixed = (uint64_t(found[entry]) + 1) * 0x9E3779B97F4A7C15;
      hash += (mixed ^ mixed >> 29) * 0xBF58476D1CE4E5B9;
    }
    if (!known_.insert(hash).second) return found.resize(first);
    ends.push_back(int32_t(found.size()));
    const double toll = crowding / double(found.size() - first);
    for (size_t entry = first; entry < found.size(); ++entry) toll_[found[entry] / 2] += toll;
  }

  const Network net_;
  std::vector<double> toll_;
  std::vector<Node> nodes_;
  std::vector<bool> is_done_;
  std::vector<int32_t> edge_to_source_, visit_, nearby_;
  std::priority_queue<Waiting, std::vector<Waiting>, std::greater<>> waiting_;
  std::unordered_set<uint64_t> known_;
  int stamp_ = 0;
};

}  // namespace

// Searches from the vertices in `order`, until it has read `most_read` edges or filled `room`
// entries. Writes the cycles as compressed rows, in the code of `CycleSearch::found`, and returns
// their number.
JPAMC_EXPORT int jpamc_odd_cycles(const int32_t* start, const int32_t* neighbours,
                                  const int32_t* edges, const double* cut, const double* toll,
                                  const int32_t* order, int vertices, int most_read, int room,
                                  int32_t* ends, int32_t* entries) {
  CycleSearch search({start, neighbours, edges, cut, toll, vertices});
  int64_t read = 0;
  for (int turn = 0; turn < vertices; ++turn) {
    if (read >= most_read || search.found.size() >= size_t(room)) break;
    read += search.From(order[turn]);
  }
  const auto fitting = std::upper_bound(search.ends.begin(), search.ends.end(), room);
  const int cycles = int(fitting - search.ends.begin());
  std::copy_n(search.ends.begin(), cycles, ends);
  std::copy_n(search.found.begin(), cycles ? search.ends[cycles - 1] : 0, entries);
  return cycles;
}

}  // namespace jpamc
