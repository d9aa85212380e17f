// The sparse sweeps for two states, for a kernel that chooses between them when it is called.
#pragma once

#include "sparse.h"

namespace jpamc {

// Every weight is +1 or -1, and the positive ones lead their row.
void SweepUnit2(Call& call, const SparseSweeps& job);

// With `narrow`, each row's absolute weights add up to what 16 bits hold.
void SweepWeighted(Call& call, const SparseSweeps& job, bool narrow);

}  // namespace jpamc
