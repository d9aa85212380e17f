// The bit-sliced sweeps of unit.h, for three states.
#include "unit.h"

namespace jpamc {

template <int kWords, bool kSigned>
using Unit3Kernel = UnitKernel<kWords, 3, kSigned>;

JPAMC_KERNEL(unit3) {
  const SparseSweeps job(call);
  JPAMC_REQUIRE(job.graph.states == 3);
  JPAMC_REQUIRE(job.rule == kMetropolis || (job.rule == kGibbs && job.noise_rows == 3));
  RunUnit<Unit3Kernel>(call, job);
}

}  // namespace jpamc
