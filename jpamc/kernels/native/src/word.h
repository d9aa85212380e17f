// One int32 for each of a word's 32 replicas. Masks are words of the packed population.
#pragma once

#include "simd.h"

namespace jpamc {

struct Word {
  using L = Lanes<int32_t>;
  using Value = L::Value;
  using Floats = Vector<float, L::kCount>;
  static constexpr int kPieces = 32 / L::kCount;

  Value piece[kPieces];

  // A word whose i-th register is make(i).
  template <class Make>
  static JPAMC_INLINE Word Of(Make make) {
    Word word;
    JPAMC_UNROLL
    for (int i = 0; i < kPieces; ++i) word.piece[i] = make(i);
    return word;
  }
  static JPAMC_INLINE L::Mask Part(uint32_t mask, int i) { return mask >> i * L::kCount; }

  static JPAMC_INLINE Word Fill(int32_t value) {
    return Of([&](int) JPAMC_LAMBDA { return L::Fill(value); });
  }
  static JPAMC_INLINE Word At(const int32_t* values) {
    return Of([&](int i) JPAMC_LAMBDA { return Load<Value>(values + i * L::kCount); });
  }
  JPAMC_INLINE int32_t operator[](int lane) const {
    return piece[lane / L::kCount][lane % L::kCount];
  }

  JPAMC_INLINE Word operator+(const Word& other) const {
    return Of([&](int i) JPAMC_LAMBDA { return L::Add(piece[i], other.piece[i]); });
  }
  JPAMC_INLINE Word operator-(const Word& other) const {
    return Of([&](int i) JPAMC_LAMBDA {
      return (Value)((L::Wrapping)piece[i] - (L::Wrapping)other.piece[i]);
    });
  }
  JPAMC_INLINE Word operator&(int32_t bits) const {
    return Of([&](int i) JPAMC_LAMBDA { return piece[i] & bits; });
  }
  JPAMC_INLINE Word operator>>(int count) const {
    return Of([&](int i) JPAMC_LAMBDA { return piece[i] >> count; });
  }
  JPAMC_INLINE Word operator*(int32_t factor) const {
    return Of([&](int i)
                  JPAMC_LAMBDA { return (Value)((L::Wrapping)piece[i] * uint32_t(factor)); });
  }
  JPAMC_INLINE Word Min(const Word& other) const {
    return Of([&](int i) JPAMC_LAMBDA { return L::Min(piece[i], other.piece[i]); });
  }
  JPAMC_INLINE Word Max(const Word& other) const {
    return Of([&](int i) JPAMC_LAMBDA { return L::Max(piece[i], other.piece[i]); });
  }

  // The product with a float, rounded toward zero. It has to fit.
  JPAMC_INLINE Word Times(float factor) const {
    return Of([&](int i) JPAMC_LAMBDA {
      return __builtin_convertvector(__builtin_convertvector(piece[i], Floats) * factor, Value);
    });
  }
  JPAMC_INLINE Word TimesUpTo(float factor, float most) const {
    const auto cap = [](auto x, auto top) JPAMC_LAMBDA { return x < top ? x : top; };
    return Of([&](int i) JPAMC_LAMBDA {
      const Floats product = __builtin_convertvector(piece[i], Floats) * factor;
      return __builtin_convertvector(ByRegisters(cap, product, Floats{} + most), Value);
    });
  }

  JPAMC_INLINE Word AddWhere(uint32_t mask, const Word& term) const {
    return Of([&](int i)
                  JPAMC_LAMBDA { return L::AddWhere(Part(mask, i), piece[i], term.piece[i]); });
  }
  JPAMC_INLINE Word NegateWhere(uint32_t mask) const {
    return Of([&](int i) JPAMC_LAMBDA { return L::NegateWhere(Part(mask, i), piece[i]); });
  }
  JPAMC_INLINE Word Where(uint32_t mask) const { return Fill(0).AddWhere(mask, *this); }
  JPAMC_INLINE Word Replace(uint32_t mask, const Word& other) const {
    return AddWhere(mask, other - *this);
  }

  // This plus `term` in the lanes where a < b.
  JPAMC_INLINE Word AddWhereBelow(const Word& a, const Word& b, int32_t term) const {
    const auto choose = [](auto x, auto y, auto below, auto otherwise)
                            JPAMC_LAMBDA { return x < y ? below : otherwise; };
    return Of([&](int i) JPAMC_LAMBDA {
      return ByRegisters(choose, a.piece[i], b.piece[i], L::Add(piece[i], L::Fill(term)), piece[i]);
    });
  }

  JPAMC_INLINE uint32_t AtMost(const Word& other) const {
    uint32_t mask = 0;
    JPAMC_UNROLL
    for (int i = 0; i < kPieces; ++i)
      mask |= uint32_t(L::AtMost(piece[i], other.piece[i])) << i * L::kCount;
    return mask;
  }
  JPAMC_INLINE uint32_t Below(const Word& other) const { return ~other.AtMost(*this); }
};

}  // namespace jpamc
