// Sweeps for weights that were given inside JAX code: by the kernel that an operand names.
#include <vector>

#include "two_states.h"

namespace jpamc {
namespace {

enum Arithmetic : int32_t { kUnit, kInt16, kInt32 };  // as in model/traced.py

// Sweeps with the rows as unit arithmetic wants them: positive entries first, and no zeros.
void SweepAsUnit(Call& call, SparseSweeps job) {
  const Graph graph = job.graph;
  const int entries = graph.start[graph.free];
  // An entry is written before it is known to count, so the lists have one to spare.
  std::vector<int32_t> start(graph.free + 1), positives(graph.free), neighbours(entries + 1),
      weights(entries + 1);
  int kept = 0;
  for (int site = 0; site < graph.free; ++site) {
    for (const int sign : {1, -1}) {
      for (int entry = graph.start[site]; entry < graph.start[site + 1]; ++entry) {
        neighbours[kept] = graph.neighbours[entry];
        weights[kept] = sign;
        kept += graph.weights[entry] == sign;
      }
      if (sign == 1) positives[site] = kept - start[site];
    }
    start[site + 1] = kept;
  }
  job.graph = {start.data(), neighbours.data(), weights.data(), graph.free, graph.states};
  job.leading = positives.data();
  SweepUnit2(call, job);
}

}  // namespace

JPAMC_KERNEL(traced) {
  const SparseSweeps job(call);
  const int32_t arithmetic = *call.Operand<int32_t>(0).data;
  JPAMC_REQUIRE(job.graph.states == 2 && (job.rule == kGibbs || job.rule == kMetropolis));
  if (arithmetic == kUnit) return SweepAsUnit(call, job);
  SweepWeighted(call, job, arithmetic == kInt16);
}

}  // namespace jpamc
