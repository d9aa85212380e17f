// Bit-sliced sweeps for weights of +1 and -1, with two or three states.
//
// A move's cost is half of its energy change. It is made where the cost is at most the threshold.
#pragma once

#include "sliced_pool.h"
#include "sparse.h"

namespace jpamc {

constexpr int kLargestUnitDegree = (1 << (SlicedPool::kMostBits - 2)) - 2;

template <int kWords, int kStates>
class UnitKernel {
  using V = Words<kWords>;
  static constexpr int kPlanes = kStates - 1;

 public:
  static constexpr int kWidth = kWords;

  explicit UnitKernel(const SparseSweeps& job)
      : job_(job),
        graph_(job.graph),
        slab_(job, scratch_),
        hashes_(scratch_.Take<uint32_t>(graph_.free)),
        runs_(scratch_.Take<int32_t>(graph_.free + 1)) {
    int widest = 0;
    for (int site = 0, previous = -1; site < graph_.free; ++site) {
      const int degree = graph_.Degree(site);
      if (degree != previous) runs_[run_count_++] = site;
      widest = std::max(widest, previous = degree);
    }
    runs_[run_count_] = graph_.free;
    uint32_t* ramp = scratch_.Take<uint32_t>(2 * widest);
    std::fill_n(ramp, widest, ~0u);
    std::fill_n(ramp + widest, widest, 0u);
    ramp_ = ramp + widest;
  }

  void Run(int first_word) {
    word_in_block_ = first_word % kBlockWords;
    slab_.Read(first_word);
    for (int sweep = 0; sweep < job_.sweeps; ++sweep) {
      const uint32_t seed = job_.SweepSeed(sweep);
      FillHashes(Hash(seed, first_word / kBlockWords), graph_.free, hashes_);
      if (job_.random_order) {
        InRandomOrder(seed, graph_.free, [&](int site) { Update(site, site + 1); });
      } else {
        for (int run = 0; run < run_count_; ++run) Update(runs_[run], runs_[run + 1]);
      }
    }
    slab_.Write(first_word);
    WriteEnergy(first_word);
  }

 private:
  static void FillHashes(uint32_t seed, int count, uint32_t* __restrict hashes) {
    for (int site = 0; site < count; ++site) hashes[site] = Hash(seed, site);
  }

  // Two states count from -degree/2 to degree/2; three states take differences twice as wide.
  static constexpr int LargestDegree(int bits) {
    return kStates == 2 ? (1 << bits) - 4 : (1 << (bits - 2)) - 2;
  }
  static constexpr int BitsFor(int degree) {
    int bits = 3;
    while (LargestDegree(bits) < degree) ++bits;
    return bits;
  }

  // Updates consecutive sites of one degree. Small degrees get fully unrolled code.
  void Update(int begin, int end) {
    const int degree = graph_.Degree(begin);
    switch (degree) {
      case 2: return UpdateRun<BitsFor(2), 2>(begin, end);
      case 3: return UpdateRun<BitsFor(3), 3>(begin, end);
      case 4: return UpdateRun<BitsFor(4), 4>(begin, end);
      case 5: return UpdateRun<BitsFor(5), 5>(begin, end);
      case 6: return UpdateRun<BitsFor(6), 6>(begin, end);
      case 7: return UpdateRun<BitsFor(7), 7>(begin, end);
      case 8: return UpdateRun<BitsFor(8), 8>(begin, end);
    }
    if (degree <= LargestDegree(4)) return UpdateRun<4>(begin, end);
    if (degree <= LargestDegree(5)) return UpdateRun<5>(begin, end);
    if (degree <= LargestDegree(6)) return UpdateRun<6>(begin, end);
    if (degree <= LargestDegree(7)) return UpdateRun<7>(begin, end);
    if (degree <= LargestDegree(8)) return UpdateRun<8>(begin, end);
    if (degree <= LargestDegree(12)) return UpdateRun<12>(begin, end);
    UpdateRun<SlicedPool::kMostBits>(begin, end);
  }

  template <int kBits, int kDegree = -1>
  __attribute__((noinline)) void UpdateRun(int begin, int end) {
    const int degree = kDegree < 0 ? graph_.Degree(begin) : kDegree;
    if constexpr (kStates == 2) {
      Flip<kBits>(begin, end, degree);
    } else if (job_.rule == kGibbs) {
      Relabel<kBits, kGibbs>(begin, end, degree);
    } else {
      Relabel<kBits, kMetropolis>(begin, end, degree);
    }
  }

  // With u edges violated a flip costs degree - 2u, so it is made where u - degree/2 reaches
  // (degree % 2 - threshold) / 2, rounded up. Odd and even degrees have a pool each.
  template <int kBits>
  JPAMC_INLINE void Flip(int begin, int end, int degree) {
    const int odd = degree & 1;
    if (!pools_[odd].assigned()) AssignFlipPool(odd);
    const auto needed = pools_[odd].template Open<V, kBits>(word_in_block_);
    const auto start = Sliced<V, kBits>::Constant(-(degree / 2));
    V* const spins = slab_.data();
    const int32_t* row = graph_.neighbours + graph_.start[begin];
    const int32_t* const positives = job_.positives;
    const uint32_t *const hashes = hashes_, *const ramp = ramp_;
    for (int64_t site = begin; site < end; ++site, row += degree) {
      const V self = spins[site];
      const uint32_t* positive = ramp - positives[site];
      auto violated = start;
      violated.Count(degree, [&](int j) JPAMC_LAMBDA {
        return Xor3(spins[uint32_t(row[j])], self, V{} + positive[j]);
      });
      spins[site] = ~self ^ violated.Below(needed(hashes[site]));
    }
  }

  __attribute__((noinline)) void AssignFlipPool(int odd) {
    const float* noise = job_.noise;
    pools_[odd].Assign(scratch_, [=](int i) { return (odd + 1 - Threshold(noise[i])) >> 1; });
  }

  // The two planes mark labels 1 and 2. Each label's cost is the weight of the neighbours that
  // hold it. The three costs sum to a constant, and are shifted (modulo 2^kBits) to make that -1,
  // so that label 0's is the complement of the other two's sum.
  template <int kBits, Rule kRule>
  JPAMC_INLINE void Relabel(int begin, int end, int degree) {
    constexpr uint32_t kOneThird = 0xAAAAAAABu;
    using Number = Sliced<V, kBits>;
    if (!pools_[0].assigned()) AssignRelabelPools();
    const auto open = [&](int pool) JPAMC_LAMBDA {
      return pools_[kRule == kGibbs ? pool : 0].template Open<V, kBits, kBits - 1>(word_in_block_);
    };
    const auto first = open(0), second = open(1), third = open(2);
    V* const spins = slab_.data();
    const int32_t* row = graph_.neighbours + graph_.start[begin];
    for (int64_t site = begin; site < end; ++site, row += degree) {
      const int positives = job_.positives[site];
      const uint32_t* positive = ramp_ - positives;
      // Counting the complement of (neighbour ^ negative) gives minus the cost: a gain.
      Number gain1 = Number::Constant((-1 - degree - positives) * kOneThird), gain2 = gain1;
      gain1.Count(degree, [&](int j) JPAMC_LAMBDA {
        return spins[2 * size_t(uint32_t(row[j]))] ^ positive[j];
      });
      gain2.Count(degree, [&](int j) JPAMC_LAMBDA {
        return spins[2 * size_t(uint32_t(row[j])) + 1] ^ positive[j];
      });
      const Number gain0 = ~(gain1 + gain2);
      const uint32_t& hash = hashes_[site];
      V &one = spins[2 * site], &two = spins[2 * site + 1];
      if constexpr (kRule == kGibbs) {
        // The pools hold the differences of three Gumbel variates, so this is their arg max.
        const V one_loses = gain1.WrapsBelow(gain0 + first(hash));
        const V two_loses = gain2.WrapsBelow(gain0 + second(hash));
        one = ~(one_loses | gain1.WrapsBelow(gain2 + third(hash)));
        two = ~(one | two_loses);
      } else {
        // Moves on to the next label, cyclically, whose gain reaches the bar.
        const Number bar = gain0.Replace(one, gain1).Replace(two, gain2) + first(hash);
        const V no0 = gain0.WrapsBelow(bar), no1 = gain1.WrapsBelow(bar);
        const V no2 = gain2.WrapsBelow(bar);
        const V to_one = ~no1 & Select(one, no2 & no0, ~two | no0);
        two = ~no2 & Select(two, no0 & no1, one | no1);
        one = to_one;
      }
    }
  }

  __attribute__((noinline)) void AssignRelabelPools() {
    const float* noise = job_.noise;
    if (job_.rule != kGibbs) {
      return pools_[0].Assign(scratch_, [=](int i) { return -Threshold(noise[i]); });
    }
    constexpr int kPairs[3][2] = {{1, 0}, {2, 0}, {1, 2}};
    for (int pool = 0; pool < 3; ++pool) {
      const float *a = noise + kPairs[pool][0] * kPoolSize, *b = noise + kPairs[pool][1] * kPoolSize;
      pools_[pool].Assign(scratch_, [=](int i) { return -Threshold(a[i] - b[i]); });
    }
  }

  // The energy is the number of violated edges minus the number of the others.
  void WriteEnergy(int first_word) {
    constexpr int kBatch = 128;
    V batch[kBatch];
    auto violated = Sliced<V, 31>::Constant(0);
    const V* const spins = slab_.data();
    const int32_t *const start = graph_.start, *const neighbours = graph_.neighbours;
    const int32_t* const weights = graph_.weights;
    int64_t edges = 0;
    int held = 0;
    const auto flush = [&] {
      violated.Count(held, [&](int j) JPAMC_LAMBDA { return batch[j]; });
      edges += held;
      held = 0;
    };
    for (int site = 0; site < graph_.free; ++site) {
      const V* self = spins + size_t(site) * kPlanes;
      for (int entry = start[site], end = start[site + 1]; entry < end; ++entry) {
        const V* other = spins + size_t(neighbours[entry]) * kPlanes;
        V differ = self[0] ^ other[0];
        if constexpr (kPlanes == 2) differ |= self[1] ^ other[1];
        batch[held] = differ ^ ~uint32_t(weights[entry] >> 31);
        held += neighbours[entry] > site;  // Each edge once, with no branch to mispredict.
        if (held == kBatch) flush();
      }
    }
    flush();
    for (int w = 0; w < kWords; ++w) {
      if (!job_.Holds(first_word + w)) continue;
      int32_t* energy = job_.EnergyOf(first_word + w);
      violated.Extract(w, energy);
      for (int lane = 0; lane < 32; ++lane) energy[lane] = int32_t(2 * int64_t(energy[lane]) - edges);
    }
  }

  const SparseSweeps& job_;
  const Graph graph_;
  Scratch scratch_;
  Slab<kWords> slab_;
  uint32_t* const hashes_;
  int32_t* const runs_;  // Where each run of equal degree starts.
  int run_count_ = 0;
  const uint32_t* ramp_;  // All ones before this place, zeros from it on: a row's signs as masks.
  int word_in_block_ = 0;
  SlicedPool pools_[3];
};

}  // namespace jpamc
