// The few vector operations that differ between AVX-512, AVX2 and portable builds.
// Everything else is written with the compiler's generic vectors.
#pragma once

#include <cstdint>
#include <cstring>
#include <type_traits>

#if defined(__AVX2__)
#include <immintrin.h>
#endif

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "lanes are addressed by byte");

#if defined(__OPTIMIZE__)
#define JPAMC_INLINE inline __attribute__((always_inline))
#define JPAMC_LAMBDA __attribute__((always_inline))
#else  // Forced inlining would make a build with sanitizers take many minutes.
#define JPAMC_INLINE inline
#define JPAMC_LAMBDA
#endif
#define JPAMC_UNROLL _Pragma("GCC unroll 32")

namespace jpamc {

#if defined(__AVX512BW__)
constexpr int kVectorBytes = 64;
constexpr bool kHasTernaryLogic = true;
#else
constexpr int kVectorBytes = 32;
constexpr bool kHasTernaryLogic = false;
#endif

// In the portable build a vector takes two registers, as SSE2 and Arm have them.
#if defined(__AVX2__)
constexpr int kRegisterWords = kVectorBytes / 4;
#else
constexpr int kRegisterWords = 4;
#endif

template <class T, int N>
struct VectorOf {
  typedef T type __attribute__((vector_size(N * sizeof(T)), may_alias));
};
template <class T, int N>
using Vector = typename VectorOf<T, N>::type;

// N words of 32 replicas each: one bit a replica.
template <int N>
using Words = Vector<uint32_t, N>;
constexpr int kWidestWords = kVectorBytes / 4;

template <class V>
JPAMC_INLINE V Load(const void* from) {
  V value;
  std::memcpy(&value, from, sizeof(V));
  return value;
}

template <class V>
JPAMC_INLINE void Store(void* to, V value) {
  std::memcpy(to, &value, sizeof(V));
}

// function(vectors...), one register at a time. GCC splits the arithmetic of a vector that is wider
// than a register by itself, but it would compare and choose lane by lane.
template <class Function, class V, class... Others>
JPAMC_INLINE V ByRegisters(Function function, V first, Others... others) {
  if constexpr (sizeof(V) == 4 * kRegisterWords) {
    return function(first, others...);
  } else {
    using T = std::decay_t<decltype(first[0])>;
    using Half = Vector<T, sizeof(V) / sizeof(T) / 2>;
    const auto high = [](const V& all) JPAMC_LAMBDA {
      return Load<Half>(reinterpret_cast<const Half*>(&all) + 1);
    };
    const Half halves[2] = {function(Load<Half>(&first), Load<Half>(&others)...),
                            function(high(first), high(others)...)};
    return Load<V>(halves);
  }
}

// Any function of three bits. `kTable` is that function applied to kA, kB and kC.
constexpr int kA = 0xF0, kB = 0xCC, kC = 0xAA;
#if defined(__AVX512BW__)
template <int kTable, class V>
JPAMC_INLINE V Ternary(V a, V b, V c) {
  if constexpr (sizeof(V) == 64) {
    return (V)_mm512_ternarylogic_epi32((__m512i)a, (__m512i)b, (__m512i)c, kTable & 0xFF);
  } else {
    return (V)_mm256_ternarylogic_epi32((__m256i)a, (__m256i)b, (__m256i)c, kTable & 0xFF);
  }
}
#define JPAMC_BITWISE(name, formula)                 \
  template <class V>                                 \
  JPAMC_INLINE V name(V first, V second, V third) {  \
    constexpr int a = kA, b = kB, c = kC;            \
    return Ternary<(formula)>(first, second, third); \
  }
#else
#define JPAMC_BITWISE(name, formula)   \
  template <class V>                   \
  JPAMC_INLINE V name(V a, V b, V c) { \
    return (formula);                  \
  }
#endif

JPAMC_BITWISE(Xor3, a ^ b ^ c)
JPAMC_BITWISE(Select, c ^ (a & (b ^ c)))                // a ? b : c
JPAMC_BITWISE(Borrow, a ^ ((b ^ c) & (a ^ c)))          // out of b - c, with a borrowed
JPAMC_BITWISE(CarryGivenSum, a ^ ((a ^ b) & ~(a ^ c)))  // out of a full adder whose sum is c
#undef JPAMC_BITWISE

template <class V>
JPAMC_INLINE V RotateRight(V words, uint32_t count) {
#if defined(__AVX512BW__)
  if constexpr (sizeof(V) == 64) {
    return (V)_mm512_rorv_epi32((__m512i)words, _mm512_set1_epi32(count));
  } else {
    return (V)_mm256_rorv_epi32((__m256i)words, _mm256_set1_epi32(count));
  }
#else
  return (words >> (count & 31)) | (words << (-count & 31));
#endif
}

// A register of 16- or 32-bit integers, and the packed bits that act as its mask.
template <class T>
struct Lanes {
  static constexpr int kCount = kVectorBytes / sizeof(T);
  using Value = Vector<T, kCount>;
  using Wrapping = Vector<std::make_unsigned_t<T>, kCount>;
  using Mask = std::conditional_t<kCount == 32, uint32_t,
                                  std::conditional_t<kCount == 16, uint16_t, uint8_t>>;

  static JPAMC_INLINE Value Fill(T value) { return Value{} + value; }
  static JPAMC_INLINE Value Add(Value a, Value b) { return (Value)((Wrapping)a + (Wrapping)b); }
  static JPAMC_INLINE Value Min(Value a, Value b) {
    return ByRegisters([](auto x, auto y) JPAMC_LAMBDA { return x < y ? x : y; }, a, b);
  }
  static JPAMC_INLINE Value Max(Value a, Value b) {
    return ByRegisters([](auto x, auto y) JPAMC_LAMBDA { return x > y ? x : y; }, a, b);
  }
  // All ones in the lanes where a > b.
  static JPAMC_INLINE Value Above(Value a, Value b) {
    return ByRegisters([](auto x, auto y) JPAMC_LAMBDA { return x > y; }, a, b);
  }

  // The mask of the `piece`-th register in a row of bits.
  static JPAMC_INLINE Mask MaskAt(const void* bits, int64_t piece) {
    return Load<Mask>(static_cast<const char*>(bits) + piece * sizeof(Mask));
  }

#if defined(__AVX512BW__)
  static JPAMC_INLINE Value AddWhere(Mask mask, Value sum, Value term) {
    const __m512i a = (__m512i)sum, b = (__m512i)term;
    if constexpr (sizeof(T) == 2) return (Value)_mm512_mask_add_epi16(a, mask, a, b);
    return (Value)_mm512_mask_add_epi32(a, mask, a, b);
  }
  static JPAMC_INLINE Value Expand(Mask mask) { return AddWhere(mask, Value{}, Fill(-1)); }
  static JPAMC_INLINE Value NegateWhere(Mask mask, Value value) {
    const __m512i a = (__m512i)value, zero = _mm512_setzero_si512();
    if constexpr (sizeof(T) == 2) return (Value)_mm512_mask_sub_epi16(a, mask, zero, a);
    return (Value)_mm512_mask_sub_epi32(a, mask, zero, a);
  }
  static JPAMC_INLINE Mask AtMost(Value a, Value b) {
    if constexpr (sizeof(T) == 2) return _mm512_cmple_epi16_mask((__m512i)a, (__m512i)b);
    return _mm512_cmple_epi32_mask((__m512i)a, (__m512i)b);
  }
#else
  static JPAMC_INLINE Value OwnBit() {
    Value bit;
    JPAMC_UNROLL
    for (int lane = 0; lane < kCount; ++lane) bit[lane] = T(1u << lane);
    return bit;
  }
  static JPAMC_INLINE Value Expand(Mask mask) {
    const auto has = [](auto bits, auto own) JPAMC_LAMBDA { return (bits & own) == own; };
    return ByRegisters(has, Fill(T(mask)), OwnBit());
  }
  static JPAMC_INLINE Value AddWhere(Mask mask, Value sum, Value term) {
    return Add(sum, Expand(mask) & term);
  }
  static JPAMC_INLINE Value NegateWhere(Mask mask, Value value) {
    const Wrapping all = (Wrapping)Expand(mask);
    return (Value)(((Wrapping)value ^ all) - all);
  }
  static JPAMC_INLINE Mask AtMost(Value a, Value b) {
    const Value above = Above(a, b);
#if defined(__AVX2__)
    if constexpr (sizeof(T) == 4) return ~_mm256_movemask_ps((__m256)above);
    const __m256i halves = (__m256i)above;
    return ~_mm_movemask_epi8(
        _mm_packs_epi16(_mm256_castsi256_si128(halves), _mm256_extracti128_si256(halves, 1)));
#else
    const auto parts = (Vector<uint64_t, 4>)(above & OwnBit());
    uint64_t bits = parts[0] | parts[1] | parts[2] | parts[3];
    bits |= bits >> 32;
    return Mask(~(bits | bits >> 16));
#endif
  }
#endif
};

// A register of T, read from as many narrower integers. GCC would widen them half by half.
template <class T, class From>
JPAMC_INLINE typename Lanes<T>::Value Widened(const void* from) {
  using Value = typename Lanes<T>::Value;
  [[maybe_unused]] constexpr int kFrom = sizeof(From), kTo = sizeof(T);
#if defined(__AVX512BW__)
  if constexpr (kFrom == 1 && kTo == 2) return (Value)_mm512_cvtepi8_epi16(Load<__m256i>(from));
  if constexpr (kFrom == 1 && kTo == 4) return (Value)_mm512_cvtepi8_epi32(Load<__m128i>(from));
  if constexpr (kFrom == 2 && kTo == 4) return (Value)_mm512_cvtepi16_epi32(Load<__m256i>(from));
#elif defined(__AVX2__)
  if constexpr (kFrom == 1 && kTo == 2) return (Value)_mm256_cvtepi8_epi16(Load<__m128i>(from));
  if constexpr (kFrom == 1 && kTo == 4) return (Value)_mm256_cvtepi8_epi32(_mm_loadu_si64(from));
  if constexpr (kFrom == 2 && kTo == 4) return (Value)_mm256_cvtepi16_epi32(Load<__m128i>(from));
#endif
  return __builtin_convertvector(Load<Vector<From, Lanes<T>::kCount>>(from), Value);
}

// table[index] in each lane.
JPAMC_INLINE Lanes<int32_t>::Value Gather(const int32_t* table, Lanes<int32_t>::Value index) {
  using Value = Lanes<int32_t>::Value;
#if defined(__AVX512BW__)
  return (Value)_mm512_mask_i32gather_epi32(_mm512_setzero_si512(), 0xFFFF, (__m512i)index, table,
                                            4);
#elif defined(__AVX2__)
  return (Value)_mm256_i32gather_epi32(table, (__m256i)index, 4);
#else
  Value found;
  for (int lane = 0; lane < Lanes<int32_t>::kCount; ++lane) found[lane] = table[index[lane]];
  return found;
#endif
}

// Transposes eight rows of eight words.
JPAMC_INLINE void Transpose(Words<8> (&rows)[8]) {
#if defined(__clang__)
#define JPAMC_SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define JPAMC_SHUFFLE(a, b, ...) __builtin_shuffle(a, b, Words<8>{__VA_ARGS__})
#endif
  Words<8> pairs[8], quads[8];
  JPAMC_UNROLL
  for (int i = 0; i < 8; i += 2) {
    pairs[i] = JPAMC_SHUFFLE(rows[i], rows[i + 1], 0, 8, 1, 9, 4, 12, 5, 13);
    pairs[i + 1] = JPAMC_SHUFFLE(rows[i], rows[i + 1], 2, 10, 3, 11, 6, 14, 7, 15);
  }
  JPAMC_UNROLL
  for (int i = 0; i < 4; ++i) {
    const int from = i / 2 * 4 + i % 2;
    quads[2 * i] = JPAMC_SHUFFLE(pairs[from], pairs[from + 2], 0, 1, 8, 9, 4, 5, 12, 13);
    quads[2 * i + 1] = JPAMC_SHUFFLE(pairs[from], pairs[from + 2], 2, 3, 10, 11, 6, 7, 14, 15);
  }
  JPAMC_UNROLL
  for (int i = 0; i < 4; ++i) {
    rows[i] = JPAMC_SHUFFLE(quads[i], quads[i + 4], 0, 1, 2, 3, 8, 9, 10, 11);
    rows[i + 4] = JPAMC_SHUFFLE(quads[i], quads[i + 4], 4, 5, 6, 7, 12, 13, 14, 15);
  }
#undef JPAMC_SHUFFLE
}

}  // namespace jpamc
