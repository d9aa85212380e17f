// Counts, for 32 sites, how many words have each site's bit set.
//
// AVX2 has no masks, so turning bits into lanes is most of the work of adding a packed row. Lanes
// of bytes do it for more sites at once. The other builds have no use for this.
#pragma once

#include "simd.h"

namespace jpamc {

#if defined(__AVX2__) && !defined(__AVX512BW__)
constexpr bool kCountsInBytes = true;
#else
constexpr bool kCountsInBytes = false;
#endif

// The bytes are so ordered that a shift and a mask turn them into a register of T.
template <class T>
class ByteCounts {
  using L = Lanes<T>;
  using Bytes = Vector<uint8_t, 32>;

 public:
  static constexpr int kBits = 8, kMost = 255, kPieces = 32 / L::kCount;

  JPAMC_INLINE void Add(Words<8> copies_of_a_word) {
    Bytes source, bit;
    JPAMC_UNROLL
    for (int byte = 0; byte < 32; ++byte) {
      const int site = byte % sizeof(T) * L::kCount + byte / sizeof(T);
      source[byte] = site / 8, bit[byte] = 1 << site % 8;
    }
#if defined(__AVX2__)
    source = (Bytes)_mm256_shuffle_epi8((__m256i)copies_of_a_word, (__m256i)source);
#endif
    counts_ -= (Bytes)((source & bit) == bit);
  }

  JPAMC_INLINE void Double() { counts_ += counts_; }

  // Adds `base`, less 2^shift times each count, to 32 sums.
  JPAMC_INLINE void TakeFrom(typename L::Value* sums, T base, int shift) const {
    JPAMC_UNROLL
    for (int p = 0; p < kPieces; ++p) {
      const auto counts = (typename L::Wrapping)counts_ >> 8 * p & kMost;
      sums[p] = L::Add(sums[p], L::Fill(base) - (typename L::Value)(counts << shift));
    }
  }

 private:
  Bytes counts_{};
};

}  // namespace jpamc
