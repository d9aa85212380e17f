// Copies replicas: the data movement of resampling.
#include <algorithm>

#include "parallel.h"
#include "simd.h"

namespace jpamc {
namespace {

// Lane i of `to` becomes replica parents[i] of `from`, whose words are rows of `length`, a
// multiple of 32. Sorted parents fall into a few groups that share a word and a rotation.
void GatherWord(const uint32_t* from, size_t length, const int32_t* parents, uint32_t* to) {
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

}  // namespace

JPAMC_KERNEL(gather) {
  const auto spins = call.Operand<uint32_t>(3);
  const auto parents = call.Operand<int32_t>(1);
  const auto children = call.Result<uint32_t>(3);
  JPAMC_REQUIRE(children.Size(1) == spins.Size(1) && children.Size(2) == spins.Size(2));
  JPAMC_REQUIRE(spins.Size(2) % 32 == 0 && parents.Size() == 32 * children.Size());
  JPAMC_REQUIRE(AllBelow(parents.data, parents.Size(), 32 * spins.Size()));
  const size_t length = spins.Size(1) * spins.Size(2);
  // Waking a thread costs more than copying a small population.
  const int threads = children.Count() < (64 << 10) ? 1 : call.Option("threads");
  ParallelFor(call, threads, children.Size(), [&] {
    return [&](int word) {
      GatherWord(spins.data, length, parents.data + 32 * word, children.data + word * length);
    };
  });
}

}  // namespace jpamc
