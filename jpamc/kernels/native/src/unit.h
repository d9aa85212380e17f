// Bit-sliced sweeps for weights of +1 and -1, with two or three states.
//
// A move's cost is half of its energy change. It is made where the cost is at most the threshold.
#pragma once

#include <array>
#include <utility>

#include "sliced_pool.h"
#include "unit_energy.h"

namespace jpamc {

static_assert(kLargestUnitDegree < 1 << (SlicedPool::kMostBits - 2));

// With kSigned each neighbour is XORed with its edge's sign. Without, no edge needs it: see
// UnitRows.
template <int kWords, int kStates, bool kSigned>
class UnitKernel {
  using V = Words<kWords>;
  static constexpr int kPlanes = kStates - 1;

 public:
  static constexpr int kWidth = kWords;

  explicit UnitKernel(const SparseSweeps& job)
      : job_(job),
        graph_(job.graph),
        mirrored_(!kSigned && HasNegatives(job)),
        slab_(job, scratch_, mirrored_ ? 2 : 1),
        mirror_(mirrored_ ? slab_.sites() : 0),
        rows_(job, sizeof(V) * kPlanes, mirror_, scratch_),
        hashes_(scratch_.Take<uint32_t>(graph_.free)) {}

  void Run(int first_word) {
    word_in_block_ = first_word % kBlockWords;
    slab_.Read(first_word);
    for (int site = 0; site < mirror_; ++site) slab_.data()[mirror_ + site] = ~slab_.data()[site];
    for (int sweep = 0; sweep < job_.sweeps; ++sweep) {
      const uint32_t seed = job_.SweepSeed(sweep);
      FillHashes(Hash(seed, first_word / kBlockWords), graph_.free, hashes_);
      rows_.Visit(job_, seed, [&](int begin, int end) JPAMC_LAMBDA { Update(begin, end); });
    }
    slab_.Write(first_word);
    WriteUnitEnergy<kWords, kSigned>(
        job_, rows_, first_word, [spins = slab_.data()](int site, uint32_t offset) JPAMC_LAMBDA {
          const V* self = spins + size_t(site) * kPlanes;
          V differ = self[0] ^ At(spins, offset);
          if constexpr (kPlanes == 2) differ |= self[1] ^ At(spins, offset, 1);
          return differ;
        });
  }

 private:
  static void FillHashes(uint32_t seed, int count, uint32_t* __restrict hashes) {
    for (int site = 0; site < count; ++site) hashes[site] = Hash(seed, site);
  }

  // Two states count from -degree/2 to degree/2; three states take differences twice as wide.
  static constexpr int LargestDegree(int bits) {
    return kStates == 2 ? (1 << bits) - 4 : (1 << (bits - 2)) - 1;
  }
  static constexpr int BitsFor(int degree) {
    int bits = 3;
    while (LargestDegree(bits) < degree) ++bits;
    return bits;
  }

  // Unrolling costs compile time, so it goes furthest where the code is shortest.
  static constexpr int kMostUnrolled = kStates == 2 && !kSigned ? 26 : 7;

  template <size_t... kAbove3>
  static constexpr auto Unrolled(std::index_sequence<kAbove3...>) {
    return std::array{&UnitKernel::UpdateRun<BitsFor(3 + kAbove3), 3 + kAbove3>...};
  }

  // Updates a run of like sites. Small degrees with no slack get fully unrolled code.
  JPAMC_INLINE void Update(int begin, int end) {
    const int slack = job_.slack[begin], reach = graph_.Degree(begin) + slack;
    static constexpr auto kUnrolled = Unrolled(std::make_index_sequence<kMostUnrolled - 2>());
    if (!slack && reach >= 3 && reach <= kMostUnrolled) {
      return (this->*kUnrolled[reach - 3])(begin, end);
    }
    if (reach <= LargestDegree(2 + kStates)) return UpdateRun<2 + kStates>(begin, end);
    if (reach <= LargestDegree(5)) return UpdateRun<5>(begin, end);
    if (reach <= LargestDegree(6)) return UpdateRun<6>(begin, end);
    if (reach <= LargestDegree(7)) return UpdateRun<7>(begin, end);
    UpdateRun<SlicedPool::kMostBits>(begin, end);
  }

  template <int kBits, int kDegree = -1>
  __attribute__((noinline)) void UpdateRun(int begin, int end) {
    const int degree = kDegree < 0 ? graph_.Degree(begin) : kDegree;
    const int slack = kDegree < 0 ? job_.slack[begin] : 0;
    if constexpr (kStates == 2) {
      Flip<kBits, (kDegree >= 0)>(begin, end, degree, slack);
    } else if (job_.rule == kGibbs) {
      Relabel<kBits, kGibbs>(begin, end, degree, 0);
    } else {
      Relabel<kBits, kMetropolis>(begin, end, degree, slack);
    }
  }

  // With s edges satisfied a flip costs 2s - degree, and the slack counts as more edges that never
  // are. With `reach` edges in all it is made where the surplus, s - floor(reach / 2) - 1, is at
  // most floor((threshold + reach % 2) / 2) - 1. Odd and even reaches have a pool each.
  template <int kBits, bool kNoSlack>
  JPAMC_INLINE void Flip(int begin, int end, int degree, int slack) {
    using Number = Sliced<V, kBits>;
    const int reach = degree + slack, odd = reach & 1;
    if (!pools_[odd].assigned()) AssignFlipPool(odd);
    const auto allowed = pools_[odd].template Open<V, kBits>(word_in_block_);
    const Number start = Number::Constant(-(reach / 2) - 1);
    const Number start_if_set = Number::Constant(reach / 2 - degree);
    V *const spins = slab_.data(), *const mirror = spins + mirror_;
    const uint32_t* row = rows_.offsets + graph_.start[begin];
    const int32_t* const positives = job_.leading;
    const uint32_t *const hashes = hashes_, *const ramp = rows_.ramp;
    for (int64_t site = begin; site < end; ++site, row += degree) {
      const V self = spins[site];
      const Number limit = allowed(hashes[site]);  // Read first: it often misses the L1 cache.
      Number surplus = start;
      if constexpr (kSigned) {
        const uint32_t* negative = ramp - positives[site];
        surplus.Count(degree, [&](int j) JPAMC_LAMBDA {
          return Xor3(At(spins, row[j]), self, V{} + negative[j]);
        });
      } else {
        // Count the ones. Where this site holds 1, the complement of the sum is the surplus. With
        // no slack the two starts differ by 1 at most, so the site itself can be one more input.
        if constexpr (!kNoSlack) surplus = start.Replace(self, start_if_set);
        surplus.Count(
            degree, [&](int j) JPAMC_LAMBDA { return At(spins, row[j]); }, kNoSlack && !odd, self);
        JPAMC_UNROLL
        for (V& plane : surplus.plane) plane ^= self;
      }
      const V inverse = self ^ limit.Below(surplus);
      if constexpr (!kSigned) mirror[site] = inverse;
      spins[site] = ~inverse;
    }
  }

  __attribute__((noinline)) void AssignFlipPool(int odd) {
    const float* noise = job_.noise;
    pools_[odd].Assign(scratch_, [=](int i) { return ((Threshold(noise[i]) + odd) >> 1) - 1; });
  }

  // The two planes mark labels 1 and 2. Each label's cost is the weight of the neighbours that
  // hold it. The three costs sum to a constant, and are shifted (modulo 2^kBits) to make that -1,
  // so that label 0's is the complement of the other two's sum.
  template <int kBits, Rule kRule>
  JPAMC_INLINE void Relabel(int begin, int end, int degree, int slack) {
    constexpr uint32_t kOneThird = 0xAAAAAAABu;
    using Number = Sliced<V, kBits>;
    if (!pools_[0].assigned()) AssignRelabelPools();
    const auto open = [&](int pool) JPAMC_LAMBDA {
      return pools_[kRule == kGibbs ? pool : 0].template Open<V, kBits, kBits - 1>(word_in_block_);
    };
    const auto first = open(0), second = open(1), third = open(2);
    V* const spins = slab_.data();
    const uint32_t* row = rows_.offsets + graph_.start[begin];
    const int32_t* const positives_of = job_.leading;
    const uint32_t *const hashes = hashes_, *const ramp = rows_.ramp;
    for (int64_t site = begin; site < end; ++site, row += degree) {
      const int positives = kSigned ? positives_of[site] : degree;
      const auto cost_of = [&](int plane) JPAMC_LAMBDA {
        Number cost = Number::Constant((positives - 2 * degree - 1) * kOneThird);
        cost.Count(degree, [&](int j) JPAMC_LAMBDA {
          return At(spins, row[j], plane) ^ (kSigned ? ramp[j - positives] : 0);
        });
        return cost;
      };
      const Number cost1 = cost_of(0), cost2 = cost_of(1), cost0 = ~(cost1 + cost2);
      const uint32_t hash = hashes[site];
      V one = spins[2 * site], two = spins[2 * site + 1];
      if constexpr (kRule == kGibbs) {
        // The pools hold the differences of three Gumbel variates, so this is their arg max.
        one = ~((cost0 + first(hash)).WrapsBelow(cost1) | (cost2 + third(hash)).WrapsBelow(cost1));
        two = ~(one | (cost0 + second(hash)).WrapsBelow(cost2));
      } else {
        // Moves on to the next label, cyclically, whose cost is within the bar.
        Number bar = cost0.Replace(one, cost1).Replace(two, cost2) + first(hash);
        if (slack) bar = bar + Number::Constant(slack);
        const V no0 = bar.WrapsBelow(cost0), no1 = bar.WrapsBelow(cost1),
                no2 = bar.WrapsBelow(cost2);
        const V to_one = ~no1 & Select(one, no2 & no0, ~two | no0);
        two = ~no2 & Select(two, no0 & no1, one | no1);
        one = to_one;
      }
      spins[2 * site] = one;
      spins[2 * site + 1] = two;
    }
  }

  __attribute__((noinline)) void AssignRelabelPools() {
    const float* noise = job_.noise;
    if (job_.rule != kGibbs) {
      return pools_[0].Assign(scratch_, [=](int i) { return Threshold(noise[i]); });
    }
    constexpr int kPairs[3][2] = {{1, 0}, {2, 0}, {1, 2}};
    for (int pool = 0; pool < 3; ++pool) {
      const float *a = noise + kPairs[pool][0] * kPoolSize,
                  *b = noise + kPairs[pool][1] * kPoolSize;
      pools_[pool].Assign(scratch_, [=](int i) { return Threshold(a[i] - b[i]); });
    }
  }

  const SparseSweeps& job_;
  const Graph graph_;
  const bool mirrored_;
  Scratch scratch_;
  Slab<kWords> slab_;
  const int mirror_;  // Site i's complement is site mirror_ + i; 0 where none is kept.
  const UnitRows rows_;
  uint32_t* const hashes_;
  int word_in_block_ = 0;
  SlicedPool pools_[3];
};

}  // namespace jpamc
