// A descent on the host, with the true weights. It reads each edge from its lower end only, so the
// graph needs no neighbour lists, which would take longer to build than the descent does.
#include <algorithm>
#include <cstdint>

#include "call.h"

namespace jpamc {

// A random start needs some dozens. This only keeps rounding from going round in circles.
constexpr int kMostPasses = 1000;

// Gives each movable vertex in turn its cheapest label, until a whole pass gains nowhere more than
// `tolerance`. Vertex i's edges to higher ones are start[i] ... start[i + 1] - 1. `labels` ends
// with the anchors', and `costs` has room for `states` numbers for each label.
JPAMC_EXPORT void jpamc_descend(const int64_t* start, const int32_t* higher, const double* weights,
                                int free, int states, double tolerance, const uint8_t* movable,
                                double* costs, uint8_t* labels) {
  bool moved = true;
  for (int pass = 0; moved && pass < kMostPasses; ++pass) {
    moved = false;
    std::fill_n(costs, size_t(free + states) * states, 0.0);
    for (int vertex = 0; vertex < free; ++vertex) {
      double* own = costs + size_t(vertex) * states;  // The lower neighbours have added theirs.
      const int64_t begin = start[vertex], end = start[vertex + 1];
      if (states == 2) {  // Only the difference counts, and it can stay in a register.
        double difference = 0;
        for (int64_t e = begin; e < end; ++e)
          difference += weights[e] * (1 - 2 * labels[higher[e]]);
        own[0] += difference;
      } else {
        for (int64_t e = begin; e < end; ++e) own[labels[higher[e]]] += weights[e];
      }
      const int cheapest = int(std::min_element(own, own + states) - own);
      if (movable[vertex] && own[labels[vertex]] - own[cheapest] > tolerance) {
        labels[vertex] = cheapest, moved = true;
      }
      double* chosen = costs + labels[vertex];
      for (int64_t e = begin; e < end; ++e) chosen[size_t(higher[e]) * states] += weights[e];
    }
  }
}

}  // namespace jpamc
