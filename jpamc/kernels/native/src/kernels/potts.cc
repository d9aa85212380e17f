// The sweeps of potts.h, with one word a weight.
#include "potts.h"

namespace jpamc {

JPAMC_KERNEL(potts) {
  const SparseSweeps job(call);
  JPAMC_REQUIRE(job.rule != kCascade || job.graph.states == 3);
  RunSparse<PottsKernel<false>>(call, job);
}

}  // namespace jpamc
