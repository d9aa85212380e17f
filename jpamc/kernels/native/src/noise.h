// Where each update reads the pool of random numbers. The twin of kernels/noise.py, which
// explains the scheme; the two must agree bit for bit.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "simd.h"

namespace jpamc {

constexpr int kPoolBits = 14;
constexpr int kPoolSize = 1 << kPoolBits;
constexpr int kPoolWords = kPoolSize / 32;
constexpr int kBlockWords = 16;  // The words of a block of replicas share a hashed offset.
constexpr int kBlockLanes = 32 * kBlockWords;
constexpr uint32_t kGolden = 0x9E3779B9u;

JPAMC_INLINE uint32_t Mix(uint32_t x) {
  x = (x ^ x >> 16) * 0x7FEB352Du;
  x = (x ^ x >> 15) * 0x846CA68Bu;
  return x ^ x >> 16;
}

JPAMC_INLINE uint32_t Hash(uint32_t seed, uint32_t counter) {
  return Mix(seed + counter * kGolden);
}

JPAMC_INLINE uint32_t PoolOffset(uint32_t hash) { return hash >> (32 - kPoolBits); }

// Calls visit(site) for every site below `count`, in the random order that `seed` names.
template <class Visit>
JPAMC_INLINE void InRandomOrder(uint32_t seed, uint32_t count, Visit visit) {
  int bits = 2;
  while ((1u << bits) < count) ++bits;
  const uint32_t mask = (1u << bits) - 1;
  const uint32_t keys[4] = {Hash(~seed, 0), Hash(~seed, 1), Hash(~seed, 2), Hash(~seed, 3)};
  for (uint32_t position = 0; position <= mask; ++position) {
    uint32_t site = position;
    for (const uint32_t key : keys) {
      site = (site * (key >> 15 | 1) + key) & mask;
      site ^= site >> (bits / 2);
    }
    if (site < count) visit(site);
  }
}

// Rounds noise down to the integer that an integer cost is compared with.
JPAMC_INLINE int32_t Threshold(float noise) {
  constexpr float kLimit = 1 << 30;
  const float bounded = noise > kLimit ? kLimit : (noise > -kLimit ? noise : -kLimit);
  const int32_t truncated = static_cast<int32_t>(bounded);
  return truncated - (static_cast<float>(truncated) > bounded);
}

// The pool as thresholds of type T, followed by its own first kBlockLanes entries.
template <class T>
void FillThresholds(const float* __restrict noise, T* __restrict pool) {
  using Range = std::numeric_limits<T>;
  for (int i = 0; i < kPoolSize; ++i) {
    pool[i] = T(std::clamp<int32_t>(Threshold(noise[i]), Range::min() + 1, Range::max() - 1));
  }
  std::copy_n(pool, kBlockLanes, pool + kPoolSize);
}

}  // namespace jpamc
