// A pool of integer thresholds in bit planes, clamped to as many bits as a site's degree needs.
#pragma once

#include "bitsliced.h"
#include "noise.h"
#include "scratch.h"

namespace jpamc {

class SlicedPool {
 public:
  static constexpr int kMostBits = 16;

  // Entry i is threshold(i). It becomes bit i / kPoolWords of word i % kPoolWords.
  template <class Function>
  void Assign(Scratch& scratch, Function threshold) {
    scratch_ = &scratch;
    int32_t* __restrict values = values_ = scratch.Take<int32_t>(kPoolSize);
    uint32_t magnitudes = 1;
    for (int i = 0; i < kPoolSize; ++i) {
      values[i] = threshold(i);
      magnitudes |= values[i] ^ (values[i] >> 31);
    }
    full_bits_ = 33 - __builtin_clz(magnitudes);
  }

  bool assigned() const { return values_ != nullptr; }

  // Reads thresholds clamped to kClamp bits and sign-extended to kBits.
  template <class V, int kBits, int kClamp>
  struct Reader {
    const uint32_t* planes[kClamp];

    JPAMC_INLINE Sliced<V, kBits> operator()(const uint32_t& hash) const {
      Sliced<V, kBits> number;
      const uint32_t offset = PoolOffset(hash) / 32;
      JPAMC_UNROLL
      for (int j = 0; j < kBits; ++j) {
        number.plane[j] =
            j < kClamp ? RotateRight(Load<V>(planes[j] + offset), hash) : number.plane[kClamp - 1];
      }
      return number;
    }
  };

  template <class V, int kBits, int kClamp = kBits>
  JPAMC_INLINE Reader<V, kBits, kClamp> Open(int word_in_block) {
    // Degrees that need no clamping all share one copy, which keeps the pool in the L1 cache.
    const int bits = std::min(kClamp, full_bits_);
    if (!planes_[bits]) Slice(bits);
    Reader<V, kBits, kClamp> reader;
    JPAMC_UNROLL
    for (int j = 0; j < kClamp; ++j) {
      reader.planes[j] = planes_[bits] + std::min(j, bits - 1) * kStride + word_in_block;
    }
    return reader;
  }

 private:
  static constexpr int kStride = kPoolWords + kBlockWords;

  __attribute__((noinline)) void Slice(int bits) {
    using Signed = Vector<int32_t, kRegisterWords>;
    using Word = Words<kRegisterWords>;
    uint32_t* planes = planes_[bits] = scratch_->Take<uint32_t>(bits * kStride);
    const Signed high = Signed{} + ((1 << (bits - 1)) - 1), low = ~high;
    for (int word = 0; word < kPoolWords; word += kRegisterWords) {
      Word clamped[32];
      for (int lane = 0; lane < 32; ++lane) {
        Signed value = Load<Signed>(values_ + lane * kPoolWords + word);
        value = value > high ? high : value;
        clamped[lane] = (Word)(value < low ? low : value);
      }
      for (int j = 0; j < bits; ++j) {
        Word plane{};
        JPAMC_UNROLL
        for (int lane = 0; lane < 32; ++lane) plane |= (clamped[lane] >> j & 1) << lane;
        Store(planes + j * kStride + word, plane);
      }
    }
    for (int j = 0; j < bits; ++j) {
      std::copy_n(planes + j * kStride, kBlockWords, planes + j * kStride + kPoolWords);
    }
  }

  Scratch* scratch_ = nullptr;
  int32_t* values_ = nullptr;
  int full_bits_ = 0;
  uint32_t* planes_[kMostBits + 1] = {};
};

}  // namespace jpamc
