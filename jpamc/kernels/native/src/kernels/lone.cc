// Metropolis sweeps of one replica on the host, with the true weights. They read a graph's own
// neighbour lists, so no model has to be laid out.
#include <algorithm>
#include <cstdint>

#include "call.h"
#include "graph.h"
#include "noise.h"

namespace jpamc {
namespace {

constexpr int kAhead = 48;  // entries. A neighbour's label mostly has to come from a far cache.

// Other threads sweep other vertices of the same replica. A stale label does the anneal no harm.
JPAMC_INLINE int Read(const uint8_t* label) { return __atomic_load_n(label, __ATOMIC_RELAXED); }
JPAMC_INLINE void Write(uint8_t* label, int value) {
  __atomic_store_n(label, uint8_t(value), __ATOMIC_RELAXED);
}

struct Rows {
  const int32_t* start;
  const int32_t* neighbours;
  const double* weights;
  int last_entry;

  // Calls visit(label, weight) for each neighbour.
  template <class Visit>
  JPAMC_INLINE void Neighbours(int vertex, const uint8_t* labels, Visit visit) const {
    for (int64_t entry = start[vertex], end = start[vertex + 1]; entry < end; ++entry) {
      __builtin_prefetch(labels + neighbours[std::min<int64_t>(entry + kAhead, last_entry)]);
      visit(Read(labels + neighbours[entry]), weights[entry]);
    }
  }
};

// The other of two labels if its cost, which is half of its energy change, is within the bar.
JPAMC_INLINE int Flip(const Rows& rows, int vertex, const uint8_t* labels, int own, double bar) {
  static constexpr double kSpin[2] = {1, -1};
  double field = 0;
  rows.Neighbours(vertex, labels,
                  [&](int label, double weight) JPAMC_LAMBDA { field += kSpin[label] * weight; });
  return own ^ (-kSpin[own] * field <= bar);
}

// The next label, cyclically, whose cost is within the bar.
JPAMC_INLINE int Relabel(const Rows& rows, int vertex, const uint8_t* labels, int own, double bar,
                         int states) {
  double costs[kMostStates];
  std::fill_n(costs, states, 0.0);
  rows.Neighbours(vertex, labels,
                  [&](int label, double weight) JPAMC_LAMBDA { costs[label] += weight; });
  int label = own;
  do {
    label = label + 1 < states ? label + 1 : 0;
  } while (label != own && costs[label] - costs[own] > bar);
  return label;
}

}  // namespace

// Sweeps the vertices from `first` to `end` - 1 once at each temperature and slack. `labels` ends
// with the anchors', and `noise` has kPoolSize exponential numbers.
JPAMC_EXPORT void jpamc_sweep_lone(const int32_t* start, const int32_t* neighbours,
                                   const double* weights, const double* excess, int states,
                                   int first, int end, const double* temperatures,
                                   const double* slacks, int sweeps, const float* noise,
                                   uint32_t seed, uint8_t* labels) {
  const Rows rows{start, neighbours, weights, start[end] - 1};
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    const uint32_t sweep_seed = Hash(seed, sweep);
    const double temperature = temperatures[sweep], slack = slacks[sweep];
    for (int vertex = first; vertex < end; ++vertex) {
      const double bar =
          temperature * noise[PoolOffset(Hash(sweep_seed, vertex))] + slack * excess[vertex];
      const int own = Read(labels + vertex);
      Write(labels + vertex, states == 2 ? Flip(rows, vertex, labels, own, bar)
                                         : Relabel(rows, vertex, labels, own, bar, states));
    }
  }
}

}  // namespace jpamc
