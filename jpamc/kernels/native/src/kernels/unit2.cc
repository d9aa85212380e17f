// The bit-sliced sweeps of unit.h, for two states.
#include "two_states.h"
#include "unit.h"

namespace jpamc {

template <int kWords, bool kSigned>
using Unit2Kernel = UnitKernel<kWords, 2, kSigned>;

void SweepUnit2(Call& call, const SparseSweeps& job) { RunUnit<Unit2Kernel>(call, job); }

JPAMC_KERNEL(unit2) {
  const SparseSweeps job(call);
  JPAMC_REQUIRE(job.graph.states == 2);
  JPAMC_REQUIRE(job.rule == kMetropolis || job.rule == kGibbs);
  SweepUnit2(call, job);
}

}  // namespace jpamc
