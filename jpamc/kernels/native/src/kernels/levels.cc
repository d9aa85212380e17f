// The two loops of a multilevel search for a balanced cut, on the host and with the true weights:
// one gathers vertices into clusters, and one anneals the border between the parts.
// search/levels.py decides what they are given.
#include <algorithm>
#include <cstdint>
#include <vector>

#include "call.h"
#include "noise.h"

namespace jpamc {
namespace {

// Compressed rows. Vertex `free + j` is an anchor in part j, and has no row. An edge with a
// negative weight wants its ends in one part.
struct SizedGraph {
  const int32_t* start;
  const int32_t* neighbours;
  const double* weights;
  const double* sizes;
  int free, parts;
};

// The vertices whose labels have changed since the best assignment, which is thus cheap to keep.
class Changes {
 public:
  explicit Changes(int count) : is_listed_(count, 0) {}

  void Note(int vertex) {
    if (!is_listed_[vertex]) vertices_.push_back(vertex);
    is_listed_[vertex] = 1;
  }
  void Copy(const uint8_t* from, uint8_t* to) {
    for (const int vertex : vertices_) {
      to[vertex] = from[vertex];
      is_listed_[vertex] = 0;
    }
    vertices_.clear();
  }

 private:
  std::vector<uint8_t> is_listed_;
  std::vector<int> vertices_;
};

// Metropolis sweeps over the vertices that have an unsatisfied edge, or no edge at all. A part
// whose load is out of bounds costs a price times the square of its excess.
class BorderWalk {
 public:
  BorderWalk(const SizedGraph& graph, const double* low, const double* high, double last_price,
             uint8_t* best)
      : graph_(graph),
        low_(low),
        high_(high),
        last_price_(last_price),
        best_(best),
        labels_(best, best + graph.free + graph.parts),
        costs_(labels_.size() * graph.parts, 0.0),
        unsatisfied_(labels_.size(), 0),
        is_listed_(labels_.size(), 1),
        loads_(graph.parts, 0.0),
        changes_(graph.free) {
    for (int vertex = 0; vertex < graph.free; ++vertex) Measure(vertex);
    best_score_ = Score();
  }

  // `noise` has kPoolSize exponential numbers. It returns how many vertices it has visited.
  size_t Sweep(double temperature, double price, const float* noise, uint32_t seed) {
    visiting_.swap(border_);
    border_.clear();
    for (const int vertex : visiting_) {
      if (unsatisfied_[vertex]) {
        const uint32_t hash = Hash(seed, vertex);
        Offer(vertex, Target(vertex, hash), temperature * noise[PoolOffset(hash)], price);
      }
      is_listed_[vertex] = unsatisfied_[vertex] > 0;
      if (is_listed_[vertex]) border_.push_back(vertex);
    }
    return visiting_.size();
  }

  double BestScore() const { return best_score_; }

 private:
  void Measure(int vertex) {
    const int begin = graph_.start[vertex], end = graph_.start[vertex + 1], own = labels_[vertex];
    double* costs = Costs(vertex);
    int unsatisfied = begin == end;
    for (int entry = begin; entry < end; ++entry) {
      const int other = graph_.neighbours[entry], part = labels_[other];
      const double weight = graph_.weights[entry];
      costs[part] += weight;
      unsatisfied += (part == own) == (weight > 0);
      // The energy leaves out a constant. An edge between free vertices is met from both ends.
      if (part != own) energy_ -= other < graph_.free ? weight / 2 : weight;
    }
    unsatisfied_[vertex] = unsatisfied;
    loads_[own] += graph_.sizes[vertex];
    is_listed_[vertex] = unsatisfied > 0;
    if (unsatisfied) border_.push_back(vertex);
  }

  // The cheapest other part; but any in one visit of eight, or some could never be reached. Among
  // equals, the hash decides.
  int Target(int vertex, uint32_t hash) {
    const int own = labels_[vertex], parts = graph_.parts;
    if (parts == 2) return 1 - own;
    if (hash % 8 == 0) return (own + 1 + ((hash & 0xFFFF) * (parts - 1) >> 16)) % parts;
    const double* costs = Costs(vertex);
    int part = (hash & 0xFFFF) * parts >> 16, target = -1;
    for (int turn = 0; turn < parts; ++turn) {
      if (part != own && (target < 0 || costs[part] < costs[target])) target = part;
      part = part + 1 < parts ? part + 1 : 0;
    }
    return target;
  }

  void Offer(int vertex, int target, double threshold, double price) {
    const int own = labels_[vertex];
    const double size = graph_.sizes[vertex];
    const double cost = Costs(vertex)[target] - Costs(vertex)[own];
    const double before = Penalty(own, loads_[own]) + Penalty(target, loads_[target]);
    const double after = Penalty(own, loads_[own] - size) + Penalty(target, loads_[target] + size);
    if (cost + price * (after - before) >= threshold) return;
    energy_ += cost;
    Move(vertex, target);
    if (energy_ <= best_score_ && Score() <= best_score_) {
      best_score_ = Score();
      changes_.Copy(labels_.data(), best_);
    }
  }

  void Move(int vertex, int target) {
    const int own = labels_[vertex];
    labels_[vertex] = target;
    loads_[own] -= graph_.sizes[vertex];
    loads_[target] += graph_.sizes[vertex];
    changes_.Note(vertex);
    for (int entry = graph_.start[vertex], end = graph_.start[vertex + 1]; entry < end; ++entry) {
      const int other = graph_.neighbours[entry], part = labels_[other];
      const double weight = graph_.weights[entry];
      Costs(other)[own] -= weight;
      Costs(other)[target] += weight;
      const int joined = (part == target) - (part == own);
      const int broken = weight > 0 ? joined : -joined;
      unsatisfied_[vertex] += broken;
      unsatisfied_[other] += broken;
      if (!is_listed_[other]) {  // An anchor always counts as listed.
        is_listed_[other] = 1;
        border_.push_back(other);
      }
    }
  }

  double Penalty(int part, double load) const {
    const double excess = std::max(std::max(load - high_[part], low_[part] - load), 0.0);
    return excess * excess;
  }
  double Score() const {
    double penalty = 0;
    for (int part = 0; part < graph_.parts; ++part) penalty += Penalty(part, loads_[part]);
    return energy_ + last_price_ * penalty;
  }
  double* Costs(int vertex) { return &costs_[size_t(vertex) * graph_.parts]; }

  const SizedGraph graph_;
  const double *const low_, *const high_;
  const double last_price_;
  uint8_t* const best_;
  std::vector<uint8_t> labels_;
  std::vector<double> costs_;  // [vertex, part]: the weight of the vertex's edges into the part
  std::vector<int> unsatisfied_;
  std::vector<uint8_t> is_listed_;
  std::vector<int> border_, visiting_;
  std::vector<double> loads_;
  Changes changes_;
  double energy_ = 0, best_score_ = 0;
};

}  // namespace

// Makes one sweep at each temperature and price, and leaves in `labels` the assignment that was
// best at `last_price`. `labels` ends with the anchors'. It writes that assignment's score and the
// number of visits to `figures`.
JPAMC_EXPORT void jpamc_anneal_border(const int32_t* start, const int32_t* neighbours,
                                      const double* weights, const double* sizes, int free,
                                      int parts, const double* low, const double* high,
                                      const double* temperatures, const double* prices, int sweeps,
                                      double last_price, const float* noise, uint32_t seed,
                                      uint8_t* labels, double* figures) {
  BorderWalk walk({start, neighbours, weights, sizes, free, parts}, low, high, last_price, labels);
  size_t visits = 0;
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    visits += walk.Sweep(temperatures[sweep], prices[sweep], noise, Hash(seed, sweep));
  }
  figures[0] = walk.BestScore();
  figures[1] = double(visits);
}

// In a random order, each vertex that is still alone joins the neighbour's cluster that attracts it
// most for its size. A cluster stays within one class, and within `largest`. It numbers the
// clusters in the order of their first vertices, which keeps neighbours near in memory.
JPAMC_EXPORT void jpamc_gather(const int32_t* start, const int32_t* neighbours,
                               const double* weights, const double* sizes, int free,
                               const int32_t* classes, double largest, uint32_t seed,
                               int32_t* cluster_of) {
  std::vector<int32_t> leader(free);
  std::vector<double> total(sizes, sizes + free);
  for (int vertex = 0; vertex < free; ++vertex) leader[vertex] = vertex;
  std::vector<uint8_t> is_alone(free, 1);
  InRandomOrder(seed, free, [&](int vertex) {
    if (!is_alone[vertex]) return;
    int chosen = vertex;
    double strongest = 0;
    for (int entry = start[vertex]; entry < start[vertex + 1]; ++entry) {
      const int other = neighbours[entry];
      if (other >= free || classes[other] != classes[vertex]) continue;
      const double size = total[leader[other]];
      const double tie_breaker = 1 + Hash(seed, entry) * 0x1p-36;
      const double attraction = -weights[entry] * tie_breaker / size;
      if (attraction > strongest && size + sizes[vertex] <= largest) {
        strongest = attraction;
        chosen = leader[other];
      }
    }
    if (chosen == vertex) return;
    leader[vertex] = chosen;
    total[chosen] += sizes[vertex];
    is_alone[vertex] = is_alone[chosen] = 0;
  });
  std::vector<int32_t> number(free, -1);
  int count = 0;
  for (int vertex = 0; vertex < free; ++vertex) {
    if (number[leader[vertex]] < 0) number[leader[vertex]] = count++;
    cluster_of[vertex] = number[leader[vertex]];
  }
}

}  // namespace jpamc
