// The checked operands of the sums kernel. model/program.py explains them.
#pragma once

#include "program.h"

namespace jpamc {

struct SumsSweeps : ProgramSweeps {
  explicit SumsSweeps(Call& call) : ProgramSweeps(call), groups(*call.Operand<int32_t>(0).data) {
    const auto starts = call.Operand<int32_t>(1), counts = call.Operand<int32_t>(1),
               flags = call.Operand<int32_t>(1);
    group_start = RowStarts(starts, groups, sites), count = counts.data, apart = flags.data;
    JPAMC_REQUIRE(counts.Size() >= groups && flags.Size() >= groups);
    JPAMC_REQUIRE(first_loose == 0 && group_start[0] == end_loose);
    for (int g = 0; g < groups; ++g) {
      JPAMC_REQUIRE(count[g] > 0 && count[g] < group_start[g + 1] - group_start[g]);
    }
    window = *call.Operand<int32_t>(0).data * (rule == kMetropolis);
    const auto firsts = call.Operand<int32_t>(1), members = call.Operand<int32_t>(1);
    member_start = RowStarts(firsts, margins, members.Size()), member = members.data;
    JPAMC_REQUIRE(AllBelow(member, member_start[margins], end_loose));
    JPAMC_REQUIRE(window >= 0 || (!margins && !groups));
    const auto terms = call.Operand<int32_t>(1);
    JPAMC_REQUIRE(terms.Size() == sites);
    lagrangian = terms.data;
  }

  int groups, window;
  const int32_t *group_start, *count, *apart, *member_start, *member, *lagrangian;
};

}  // namespace jpamc
