// Partition crossover on the host, with the true weights. The twin of kernels/regions.py.
#include <vector>

#include "call.h"
#include "noise.h"

namespace jpamc {
namespace {

struct RealGraph {
  const int32_t* start;
  const int32_t* neighbours;
  const double* weights;
  int free, states;
};

// Merges donors into one assignment, region by region.
class Merger {
 public:
  Merger(const RealGraph& graph, double tolerance, uint8_t* labels)
      : graph_(graph),
        tolerance_(tolerance),
        labels_(labels),
        offered_(labels, labels + graph.free + graph.states),
        open_(offered_.size(), 0),
        region_(graph.free + 1) {}

  // Splits the sites where rename[donor] differs into connected regions. Takes each region that
  // lowers the energy, and each that leaves it alone with probability one half. It does
  // nothing if fewer sites agree than `least_agreeing`.
  void Take(const uint8_t* donor, const uint8_t* rename, int least_agreeing, uint32_t seed) {
    const int free = graph_.free;
    uint8_t *offered = offered_.data(), *open = open_.data();
    for (int site = 0; site < free; ++site) offered[site] = rename[donor[site]];
    int agreeing = free;
    for (int site = 0; site < free; ++site) {
      open[site] = offered[site] != labels_[site];
      agreeing -= open[site];
    }
    if (agreeing < least_agreeing) return;
    for (int root = 0; root < free; ++root) {
      const void* next = std::memchr(open + root, 1, free - root);
      if (!next) break;
      root = int(static_cast<const uint8_t*>(next) - open);
      int size = 0;
      const double cost = Grow(root, size);
      if (cost < -tolerance_ || (cost <= tolerance_ && Hash(seed, root) >> 31)) {
        for (int i = 0; i < size; ++i) labels_[region_[i]] = offered[region_[i]];
      }
    }
  }

 private:
  // Collects the region of `root`, and returns the energy change of taking it.
  double Grow(int root, int& size) {
    const uint8_t *offered = offered_.data(), *labels = labels_;
    const int32_t *start = graph_.start, *neighbours = graph_.neighbours;
    const double* weights = graph_.weights;
    uint8_t* open = open_.data();
    int* region = region_.data();
    double cost = 0;
    int count = 1;
    region[0] = root;
    open[root] = 0;
    for (int i = 0; i < count; ++i) {
      const int site = region[i], old = labels[site], fresh = offered[site];
      double sum = 0;
      for (int entry = start[site], end = start[site + 1]; entry < end; ++entry) {
        const int other = neighbours[entry], was = labels[other], becomes = offered[other];
        // An edge inside the region is met from both ends, and one on its border from one.
        sum += weights[entry] * (((fresh == becomes) - (old == was)) * (1 + (was == becomes)));
        region[count] = other;
        count += open[other];
        open[other] = 0;
      }
      cost += sum;
    }
    size = count;
    return cost;
  }

  const RealGraph graph_;
  const double tolerance_;
  uint8_t* const labels_;
  std::vector<uint8_t> offered_, open_;
  std::vector<int> region_;
};

}  // namespace

// Merges each donor, under each of its renamings, into `labels`. regions.py checks the arrays.
JPAMC_EXPORT void jpamc_merge(const int32_t* start, const int32_t* neighbours,
                              const double* weights, int free, int states, double tolerance,
                              const uint8_t* donors, int donor_count, const uint8_t* renamings,
                              int renaming_count, int least_agreeing, uint32_t seed,
                              uint8_t* labels) {
  Merger merger({start, neighbours, weights, free, states}, tolerance, labels);
  for (size_t turn = 0; turn < size_t(donor_count) * renaming_count; ++turn) {
    merger.Take(donors + turn / renaming_count * free, renamings + turn * states, least_agreeing,
                Hash(seed, turn));
  }
}

}  // namespace jpamc
