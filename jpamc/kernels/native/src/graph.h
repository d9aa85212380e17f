// A sparse model's couplings, as checked operands.
#pragma once

#include "call.h"

namespace jpamc {

constexpr int kMostStates = 256;

// Compressed rows. Sites from `free` on are anchors: they have no rows and never change.
struct Graph {
  const int32_t* start;       // [free + 1]
  const int32_t* neighbours;  // [entries]
  const int32_t* weights;     // [entries]
  int free;
  int states;

  int Degree(int site) const { return start[site + 1] - start[site]; }
};

inline Graph ReadGraph(Call& call, int64_t sites) {
  const auto start = call.Operand<int32_t>(1), neighbours = call.Operand<int32_t>(1),
             weights = call.Operand<int32_t>(1), free = call.Operand<int32_t>(0);
  const Graph graph{start.data, neighbours.data, weights.data, *free.data, call.Option("states")};
  JPAMC_REQUIRE(graph.states >= 2 && graph.states <= kMostStates);
  JPAMC_REQUIRE(graph.free >= 0 && graph.free <= sites - graph.states);
  JPAMC_REQUIRE(start.Size() == sites + 1 && neighbours.Size() == weights.Size());
  bool sorted = graph.start[0] == 0;
  for (int site = 0; site < graph.free; ++site) {
    sorted &= graph.start[site] <= graph.start[site + 1];
  }
  JPAMC_REQUIRE(sorted && graph.start[graph.free] <= neighbours.Size());
  JPAMC_REQUIRE(AllBelow(graph.neighbours, graph.start[graph.free], graph.free + graph.states));
  return graph;
}

}  // namespace jpamc
