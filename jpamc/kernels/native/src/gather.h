// Copies replicas: the data movement of resampling.
#pragma once

#include <algorithm>

#include "simd.h"

namespace jpamc {

// Lane i of `to` becomes replica parents[i] of `from`, whose words are rows of `length`, a
// multiple of 32. Sorted parents fall into a few groups that share a word and a rotation.
inline void GatherWord(const uint32_t* from, size_t length, const int32_t* parents, uint32_t* to) {
  struct Group {
    const uint32_t* row;
    uint32_t rotation, mask;
  } groups[32];
  int count = 0;
  for (int lane = 0; lane < 32; ++lane) {
    const uint32_t* row = from + parents[lane] / 32 * length;
    const uint32_t rotation = (parents[lane] - lane) & 31;
    Group* group = std::find_if(groups, groups + count, [&](const Group& known) {
      return known.row == row && known.rotation == rotation;
    });
    if (group == groups + count) groups[count++] = {row, rotation, 0};
    group->mask |= 1u << lane;
  }
  using V = Words<kWidestWords>;
  constexpr int kAtOnce = 32 / kWidestWords;
  for (size_t at = 0; at < length; at += 32) {
    V words[kAtOnce] = {};
    for (const Group* group = groups; group < groups + count; ++group) {
      JPAMC_UNROLL
      for (int i = 0; i < kAtOnce; ++i) {
        const V source = Load<V>(group->row + at + i * kWidestWords);
        words[i] |= RotateRight(source, group->rotation) & group->mask;
      }
    }
    std::memcpy(to + at, words, sizeof(words));
  }
}

}  // namespace jpamc
