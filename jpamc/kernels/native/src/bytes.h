// Registers whose lanes each hold a byte of packed spins, and arithmetic that one of its bits
// steers.
//
// Testing a bit takes one operation, where loading a mask from memory takes three on Skylake.
#pragma once

#include "simd.h"

namespace jpamc {

template <class T>
struct ByteLanes : Lanes<T> {
  using L = Lanes<T>;
  using typename L::Value;
  using typename L::Wrapping;
  using Bytes = Vector<uint8_t, L::kCount>;

  static JPAMC_INLINE Value Subtract(Value a, Value b) {
    return (Value)((Wrapping)a - (Wrapping)b);
  }

  // Compilers make a poor job of the generic conversions.
  static JPAMC_INLINE Value FromBytes(const uint8_t* bytes) {
#if defined(__AVX512BW__)
    if constexpr (sizeof(T) == 2) return (Value)_mm512_cvtepu8_epi16(Load<__m256i>(bytes));
    return (Value)_mm512_maskz_cvtepu8_epi32(0xFFFF, Load<__m128i>(bytes));
#elif defined(__AVX2__)
    if constexpr (sizeof(T) == 2) return (Value)_mm256_cvtepu8_epi16(Load<__m128i>(bytes));
    return (Value)_mm256_cvtepu8_epi32(_mm_cvtsi64_si128(Load<int64_t>(bytes)));
#else
    return __builtin_convertvector(__builtin_convertvector(Load<Bytes>(bytes), Halves), Value);
#endif
  }

  static JPAMC_INLINE void ToBytes(Value lanes, uint8_t* bytes) {
    Store(bytes, __builtin_convertvector(__builtin_convertvector(lanes, Halves), Bytes));
  }

#if defined(__AVX512BW__)
  static JPAMC_INLINE Value AddWhereBit(Value bytes, int bit, Value sum, Value term) {
    return L::AddWhere(Has(bytes, bit), sum, term);
  }
  static JPAMC_INLINE Value NegateWhereBit(Value bytes, int bit, Value value) {
    return L::NegateWhere(Has(bytes, bit), value);
  }
  static JPAMC_INLINE Value SetBitWhereAtMost(Value bytes, int bit, Value a, Value b) {
    return L::AddWhere(L::AtMost(a, b), bytes, L::Fill(T(1 << bit)));
  }
#else
  static JPAMC_INLINE Value AddWhereBit(Value bytes, int bit, Value sum, Value term) {
    return L::Add(sum, Has(bytes, bit) & term);
  }
  static JPAMC_INLINE Value NegateWhereBit(Value bytes, int bit, Value value) {
    return Subtract(value ^ Has(bytes, bit), Has(bytes, bit));
  }
  static JPAMC_INLINE Value SetBitWhereAtMost(Value bytes, int bit, Value a, Value b) {
    return bytes | (~L::Above(a, b) & L::Fill(T(1 << bit)));
  }
#endif

 private:
  using Halves = Vector<uint16_t, L::kCount>;

  static JPAMC_INLINE auto Has(Value bytes, int bit) {
#if defined(__AVX512BW__)
    const __m512i a = (__m512i)bytes, b = (__m512i)L::Fill(T(1 << bit));
    if constexpr (sizeof(T) == 2) {
      return _mm512_test_epi16_mask(a, b);
    } else {
      return _mm512_test_epi32_mask(a, b);
    }
#else
    constexpr int kSign = 8 * sizeof(T) - 1;
    return (Value)((Wrapping)bytes << (kSign - bit)) >> kSign;
#endif
  }
};

}  // namespace jpamc
