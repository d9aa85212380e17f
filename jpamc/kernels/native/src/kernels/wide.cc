// The sweeps of potts.h, with two words a weight.
#include "potts.h"

namespace jpamc {

JPAMC_KERNEL(wide) {
  const SparseSweeps job(call);
  const auto weights = call.Operand<int32_t>(1);
  const int bits = *call.Operand<int32_t>(0).data;
  const auto energy = call.Result<int32_t>(1);
  JPAMC_REQUIRE(job.rule != kCascade || job.graph.states == 3);
  JPAMC_REQUIRE(weights.Size() >= job.graph.start[job.graph.free] && bits >= 0 && bits < 30);
  JPAMC_REQUIRE(energy.Size() == 32 * job.words);
  RunSparse<PottsKernel<true>>(call, job, FineWords{weights.data, energy.data, bits});
}

}  // namespace jpamc
