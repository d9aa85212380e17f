// The greedy colouring, largest degree first. The twin of graph/colouring.py.
#include <algorithm>
#include <cstdint>
#include <vector>

#include "call.h"

namespace jpamc {

// Gives each vertex of `order` in turn the least colour that none of its neighbours has.
JPAMC_EXPORT void jpamc_colour(const int32_t* start, const int32_t* neighbours,
                               const int32_t* order, int count, int32_t* colours) {
  std::fill_n(colours, count, count);
  std::vector<int32_t> barred_for(size_t(count) + 1, -1);
  for (int turn = 0; turn < count; ++turn) {
    const int vertex = order[turn];
    for (int entry = start[vertex]; entry < start[vertex + 1]; ++entry) {
      if (neighbours[entry] < count) barred_for[colours[neighbours[entry]]] = vertex;
    }
    int colour = 0;
    while (barred_for[colour] == vertex) ++colour;
    colours[vertex] = colour;
  }
}

}  // namespace jpamc
