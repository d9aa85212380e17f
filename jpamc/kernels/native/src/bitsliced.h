// Integer arithmetic with one number a replica: plane j holds bit j of every replica's number.
// Numbers are in two's complement and wrap modulo 2^kBits.
#pragma once

#include "simd.h"

namespace jpamc {

// Adds a and b into `sum` and returns the carry.
template <class V>
JPAMC_INLINE V FullAdd(V& sum, V a, V b) {
  if constexpr (kHasTernaryLogic) {
    sum = Xor3(sum, a, b);
    return CarryGivenSum(a, b, sum);
  } else {  // Five operations, of which only one lies between a sum and the next.
    const V differ = a ^ b, carry = (a & b) | (differ & sum);
    sum ^= differ;
    return carry;
  }
}

template <class V, int kBits>
struct Sliced {
  V plane[kBits];

  static JPAMC_INLINE Sliced Constant(uint32_t value) {
    Sliced number;
    JPAMC_UNROLL
    for (int j = 0; j < kBits; ++j) number.plane[j] = V{} - (value >> j & 1);
    return number;
  }

  static JPAMC_INLINE Sliced Get(const V* planes) {
    Sliced number;
    JPAMC_UNROLL
    for (int j = 0; j < kBits; ++j) number.plane[j] = planes[j];
    return number;
  }

  JPAMC_INLINE void Put(V* planes) const {
    JPAMC_UNROLL
    for (int j = 0; j < kBits; ++j) planes[j] = plane[j];
  }

  // Adds the bits input(0) ... input(count - 1) with a tree of carry-save adders, which takes
  // about one full adder an input. An even count has room for one `extra` bit.
  template <class Input>
  JPAMC_INLINE void Count(int count, Input input, bool with_extra = false, V extra = V{}) {
    int at = 0;
    if constexpr (kBits >= 8) {
      for (; at + 16 <= count; at += 16) Ripple<4>(Fold<4>(input, at));
    }
    if constexpr (kBits >= 4) {
      for (; at + 8 <= count; at += 8) Ripple<3>(Fold<3>(input, at));
    }
    if (count & 3 || with_extra) {
      V twos{}, fours{}, carry{};
      if (count & 4) fours = Fold<2>(input, at), at += 4;
      if (count & 2) twos = Fold<1>(input, at), at += 2;
      if (count & 1 || with_extra) carry = HalfAdd(plane[0], with_extra ? extra : input(at));
      carry = FullAdd(plane[1], carry, twos);
      Ripple<3>(FullAdd(plane[2], carry, fours));
    } else if (count & 4) {
      Ripple<2>(Fold<2>(input, at));
    }
  }

  JPAMC_INLINE Sliced operator+(const Sliced& other) const {
    Sliced sum = *this;
    V carry{};
    JPAMC_UNROLL
    for (int j = 0; j < kBits; ++j) carry = FullAdd(sum.plane[j], carry, other.plane[j]);
    return sum;
  }

  __attribute__((noinline)) void AddUnsigned(const V* planes, int count) {
    V carry{};
    for (int j = 0; j < kBits; ++j) carry = FullAdd(plane[j], carry, j < count ? planes[j] : V{});
  }

  JPAMC_INLINE Sliced operator~() const {
    Sliced inverse;
    JPAMC_UNROLL
    for (int j = 0; j < kBits; ++j) inverse.plane[j] = ~plane[j];
    return inverse;
  }

  // Where this is less than `other`, both read as signed.
  JPAMC_INLINE V Below(const Sliced& other) const {
    return Borrow(BorrowIntoTop(other), other.plane[kBits - 1], plane[kBits - 1]);
  }

  // Where this minus `other` is negative. Only the difference has to fit in kBits.
  JPAMC_INLINE V WrapsBelow(const Sliced& other) const {
    return Xor3(BorrowIntoTop(other), other.plane[kBits - 1], plane[kBits - 1]);
  }

  // `chosen` where the mask is set, this elsewhere.
  JPAMC_INLINE Sliced Replace(V mask, const Sliced& chosen) const {
    Sliced result;
    JPAMC_UNROLL
    for (int j = 0; j < kBits; ++j) result.plane[j] = Select(mask, chosen.plane[j], plane[j]);
    return result;
  }

  // The numbers of the 32 replicas in one word.
  void Extract(int word, int32_t* numbers) const {
    for (int lane = 0; lane < 32; ++lane) numbers[lane] = 0;
    for (int j = 0; j < kBits; ++j) {
      const uint32_t bits = plane[j][word];
      for (int lane = 0; lane < 32; ++lane) numbers[lane] |= (bits >> lane & 1) << j;
    }
  }

 private:
  static JPAMC_INLINE V HalfAdd(V& sum, V a) {
    const V carry = sum & a;
    sum ^= a;
    return carry;
  }

  // Adds 2^kLevel inputs to the planes below kLevel, and returns the carry into that plane.
  template <int kLevel, class Input>
  JPAMC_INLINE V Fold(Input input, int at) {
    if constexpr (kLevel == 0) {
      return input(at);
    } else {
      const V low = Fold<kLevel - 1>(input, at);
      const V high = Fold<kLevel - 1>(input, at + (1 << (kLevel - 1)));
      return FullAdd(plane[kLevel - 1], low, high);
    }
  }

  template <int kLevel>
  JPAMC_INLINE void Ripple(V carry) {
    JPAMC_UNROLL
    for (int j = kLevel; j < kBits; ++j) carry = HalfAdd(plane[j], carry);
  }

  JPAMC_INLINE V BorrowIntoTop(const Sliced& other) const {
    V borrow = ~plane[0] & other.plane[0];
    JPAMC_UNROLL
    for (int j = 1; j < kBits - 1; ++j) borrow = Borrow(borrow, plane[j], other.plane[j]);
    return borrow;
  }
};

}  // namespace jpamc
