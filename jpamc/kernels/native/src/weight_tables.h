// Sweeps for two states and any weights that look the weights up, four neighbours at a time.
//
// Whether each of four neighbours differs from a site is an index into a table of 16 costs. AVX2
// looks up one byte of that cost for 32 replicas at once. That takes a third of the operations of
// masked additions, which it has to emulate. AVX-512 has those, and no use for this.
#pragma once

#include "noise.h"
#include "sparse.h"

namespace jpamc {

#if defined(__AVX2__) && !defined(__AVX512BW__)
constexpr bool kLooksWeightsUp = true;

// For a slab of 256 replicas. T is int16_t or int32_t, and holds a row's absolute weights.
template <class T>
class WeightTables {
 public:
  WeightTables(const SparseSweeps& job, Scratch& scratch) : job_(job) {
    const Graph& graph = job.graph;
    for (int bit = 0; bit < 8; ++bit) bits_[bit] = _mm256_set1_epi8(1 << bit);
    size_t groups = 0;
    int most = 0;
    for (int site = 0; site < graph.free; ++site) {
      groups += GroupsOf(site);
      most = std::max(most, GroupsOf(site));
    }
    Group* group = groups_ = scratch.Take<Group>(groups);
    indices_ = scratch.Take<Indices>(most);
    for (int site = 0; site < graph.free; ++site) {
      for (int i = 0; i < GroupsOf(site); ++i) Fill(site, i, *group++);
    }
  }

  // Orders each site's bytes so that widening them gives the replicas in order; or puts them back.
  static void Interleave(Words<8>* slab, int sites, bool back) {
    const Words<8> for_16{0, 1, 4, 5, 2, 3, 6, 7}, for_32{0, 2, 4, 6, 1, 3, 5, 7},
        from_32{0, 4, 1, 5, 2, 6, 3, 7};
    const V order = V(kBytes == 2 ? for_16 : back ? from_32 : for_32);
    for (int site = 0; site < sites; ++site) {
      slab[site] = Words<8>(_mm256_permutevar8x32_epi32(V(slab[site]), order));
    }
  }

  // One sweep of an interleaved slab. thresholds(site) gives a function from a bit to the
  // thresholds of the replicas 8 * byte + bit.
  template <class Thresholds>
  __attribute__((noinline)) void Sweep(Words<8>* slab, Thresholds thresholds) const {
    V* const spins = reinterpret_cast<V*>(slab);
    const Group* group = groups_;
    for (int site = 0, free = job_.graph.free; site < free; ++site) {
      const int count = GroupsOf(site);
      Indices few[2];  // With a known count, they stay in registers or near them.
      if (count == 1) {
        Update(spins, site, group, 1, few, thresholds(site));
      } else if (count == 2) {
        Update(spins, site, group, 2, few, thresholds(site));
      } else {
        Update(spins, site, group, count, indices_, thresholds(site));
      }
      group += count;
    }
  }

 private:
  using V = __m256i;
  static constexpr int kBytes = sizeof(T);

  struct Group {
    uint8_t planes[kBytes][16];  // Each byte of the costs.
    uint32_t neighbours[4];
  };

  // The low half of each byte of quarter q is the index for bit q, and the high half for q + 4.
  struct Indices {
    V quarters[4];
  };

  // The costs of the 32 replicas of one bit.
  struct Costs {
    V parts[kBytes];
  };

  int GroupsOf(int site) const { return std::max((job_.graph.Degree(site) + 3) >> 2, 1); }

  // A cost is half of a flip's energy change. In 32 bits there is room to take the slack off it.
  void Fill(int site, int number, Group& group) const {
    using Table = Vector<int32_t, 8>;
    static constexpr Table kSigns[3] = {
        {-1, 1, -1, 1, -1, 1, -1, 1}, {-1, -1, 1, 1, -1, -1, 1, 1}, {-1, -1, -1, -1, 1, 1, 1, 1}};
    const Graph& graph = job_.graph;
    int32_t weights[4];
    for (int i = 0; i < 4; ++i) {
      const int64_t entry = graph.start[site] + int64_t{4} * number + i;
      const bool is_there = entry < graph.start[site + 1];
      group.neighbours[i] = is_there ? graph.neighbours[entry] : site;
      weights[i] = is_there ? graph.weights[entry] : 0;
    }
    V three = _mm256_set1_epi32(kBytes == 4 && number == 0 ? -job_.slack[site] : 0);
    for (int i = 0; i < 3; ++i) {
      three =
          _mm256_add_epi32(three, _mm256_sign_epi32(_mm256_set1_epi32(weights[i]), V(kSigns[i])));
    }
    const V last = _mm256_set1_epi32(weights[3]);
    const V low = ByPlane(_mm256_sub_epi32(three, last)),
            high = ByPlane(_mm256_add_epi32(three, last));
    const V even = _mm256_unpacklo_epi64(low, high), odd = _mm256_unpackhi_epi64(low, high);
    Store(group.planes[0], _mm256_permute2x128_si256(even, odd, 0x20));
    if constexpr (kBytes == 4) Store(group.planes[2], _mm256_permute2x128_si256(even, odd, 0x31));
  }

  // From eight numbers to their eight lowest bytes, then their next, and so on.
  static JPAMC_INLINE V ByPlane(V numbers) {
    const __m128i square = _mm_setr_epi8(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15);
    const V halves = _mm256_shuffle_epi8(numbers, _mm256_set_m128i(square, square));
    return _mm256_permutevar8x32_epi32(halves, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
  }

  template <class Thresholds>
  JPAMC_INLINE void Update(V* spins, int site, const Group* groups, int count, Indices* indices,
                           Thresholds thresholds) const {
    const V own = spins[site], nibble = _mm256_set1_epi8(15);
    const V slack = _mm256_set1_epi16(int16_t(job_.slack[site]));
    _Pragma("GCC unroll 2") for (int i = 0; i < count; ++i) {
      indices[i] = Index(spins, own, groups[i]);
    }
    V stays = {};
    JPAMC_UNROLL
    for (int quarter = 0; quarter < 4; ++quarter) {
      const auto both = [&](int i, Costs& low, Costs& high) JPAMC_LAMBDA {
        const V index = indices[i].quarters[quarter];
        low = LookUp(groups[i], index & nibble);
        high = LookUp(groups[i], _mm256_srli_epi16(index, 4) & nibble);
      };
      Costs low, high, more_low, more_high;
      both(0, low, high);
      for (int i = 1; i < count; ++i) {
        both(i, more_low, more_high);
        Add(low, more_low);
        Add(high, more_high);
      }
      stays |= Above(low, slack, thresholds(quarter)) & bits_[quarter];
      stays |= Above(high, slack, thresholds(quarter + 4)) & bits_[quarter + 4];
    }
    spins[site] = ~(own ^ stays);
  }

  static JPAMC_INLINE Indices Index(const V* spins, V own, const Group& group) {
    Indices indices;
    V* const x = indices.quarters;
    JPAMC_UNROLL
    for (int i = 0; i < 4; ++i) x[i] = spins[group.neighbours[i]] ^ own;
    SwapBits<1, 0x55>(x[0], x[1]);
    SwapBits<1, 0x55>(x[2], x[3]);
    SwapBits<2, 0x33>(x[0], x[2]);
    SwapBits<2, 0x33>(x[1], x[3]);
    return indices;
  }

  // Exchanges the bits of `second` under the mask with those of `first` that lie kShift higher.
  template <int kShift, int kMask>
  static JPAMC_INLINE void SwapBits(V& first, V& second) {
    const V differ = (_mm256_srli_epi16(first, kShift) ^ second) & _mm256_set1_epi8(kMask);
    second ^= differ;
    first ^= kShift == 1 ? _mm256_add_epi8(differ, differ) : _mm256_slli_epi16(differ, kShift);
  }

  static JPAMC_INLINE Costs LookUp(const Group& group, V index) {
    V bytes[kBytes];
    JPAMC_UNROLL
    for (int i = 0; i < kBytes; ++i) {
      const V table = _mm256_broadcastsi128_si256(Load<__m128i>(group.planes[i]));
      bytes[i] = _mm256_shuffle_epi8(table, index);
    }
    const V first = _mm256_unpacklo_epi8(bytes[0], bytes[1]);
    const V second = _mm256_unpackhi_epi8(bytes[0], bytes[1]);
    if constexpr (kBytes == 2) {
      return {{first, second}};
    } else {
      const V first_top = _mm256_unpacklo_epi8(bytes[2], bytes[3]);
      const V second_top = _mm256_unpackhi_epi8(bytes[2], bytes[3]);
      return {{_mm256_unpacklo_epi16(first, first_top), _mm256_unpackhi_epi16(first, first_top),
               _mm256_unpacklo_epi16(second, second_top),
               _mm256_unpackhi_epi16(second, second_top)}};
    }
  }

  static JPAMC_INLINE void Add(Costs& sum, const Costs& more) {
    JPAMC_UNROLL
    for (int i = 0; i < kBytes; ++i) {
      sum.parts[i] = kBytes == 2 ? _mm256_add_epi16(sum.parts[i], more.parts[i])
                                 : _mm256_add_epi32(sum.parts[i], more.parts[i]);
    }
  }

  // A byte of ones for each replica whose cost, less the slack, is above its threshold.
  static JPAMC_INLINE V Above(const Costs& costs, V slack, const T* thresholds) {
    V above[kBytes];
    JPAMC_UNROLL
    for (int i = 0; i < kBytes; ++i) {
      const V limit = Load<V>(thresholds + i * sizeof(V) / kBytes);
      above[i] = kBytes == 2 ? _mm256_cmpgt_epi16(_mm256_subs_epi16(costs.parts[i], slack), limit)
                             : _mm256_cmpgt_epi32(costs.parts[i], limit);
    }
    if constexpr (kBytes == 4) {
      above[0] = _mm256_packs_epi32(above[0], above[1]);
      above[1] = _mm256_packs_epi32(above[2], above[3]);
    }
    return _mm256_packs_epi16(above[0], above[1]);
  }

  V bits_[8];  // Each bit of a byte. As constants, GCC would build them again for each site.
  const SparseSweeps& job_;
  Group* groups_;
  Indices* indices_;  // For each group of the site in hand.
};

#else
constexpr bool kLooksWeightsUp = false;
template <class T>
class WeightTables;
#endif

}  // namespace jpamc
