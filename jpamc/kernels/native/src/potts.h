// Sweeps for any number of states, any integer weights and every update rule.
#pragma once

#include "bytes.h"
#include "sparse.h"

namespace jpamc {

// The second word of wide weights and energies, in units of 2^-bits.
struct FineWords {
  const int32_t* weights = nullptr;  // [entries]
  int32_t* energy = nullptr;         // [words * 32]
  int bits = 0;
};

template <bool kWide>
class PottsKernel {
  static constexpr int kLanes = kRegisterWords;
  using L = ByteLanes<int32_t>;
  using Ints = Vector<int32_t, kLanes>;
  using Floats = Vector<float, kLanes>;

 public:
  static constexpr int kWidth = 1;

  explicit PottsKernel(const SparseSweeps& job, FineWords fine = {})
      : job_(job),
        fine_(fine),
        graph_(job.graph),
        states_(graph_.states),
        labels_(scratch_.Take<uint8_t>(32 * size_t(graph_.free + states_))),
        pool_(scratch_.Take<float>(kPoolSize + kBlockLanes)) {
    std::copy_n(job.noise, kPoolSize, pool_);
    std::copy_n(job.noise, kBlockLanes, pool_ + kPoolSize);
  }

  void Run(int word) {
    Unpack(word);
    for (int sweep = 0; sweep < job_.sweeps; ++sweep) {
      const uint32_t seed = job_.SweepSeed(sweep);
      const uint32_t block_seed = Hash(seed, word / kBlockWords);
      const auto update = [&](int site) { Update(site, block_seed, word % kBlockWords * 32); };
      if (job_.random_order) {
        InRandomOrder(seed, graph_.free, update);
      } else {
        for (int site = 0; site < graph_.free; ++site) update(site);
      }
    }
    Pack(word);
    WriteEnergy(graph_.weights, job_.EnergyOf(word));
    if (kWide) WriteEnergy(fine_.weights, fine_.energy + (job_.EnergyOf(word) - job_.energy));
  }

 private:
  JPAMC_INLINE Ints Labels(int site, int lane) const {
    const uint8_t* bytes = labels_ + 32 * size_t(site) + lane;
#if defined(__AVX2__)
    return L::FromBytes(bytes);
#else  // Each lane gets all four bytes, and keeps its own.
    const Words<4> all = Words<4>{} + Load<uint32_t>(bytes);
    return (Ints)(all * Words<4>{1 << 24, 1 << 16, 1 << 8, 1} >> 24);
#endif
  }

  static JPAMC_INLINE Floats Real(Ints value) { return __builtin_convertvector(value, Floats); }

  void Update(int site, uint32_t block_seed, int lane_in_block) {
    for (int lane = 0; lane < 32; lane += kLanes) {
      const Ints current = Labels(site, lane);
      FillCosts(site, lane, current);
      const auto noise = [&](int draw) JPAMC_LAMBDA {
        const uint32_t offset = PoolOffset(Hash(block_seed, uint32_t(site) * states_ + draw));
        return Load<Floats>(pool_ + offset + lane_in_block + lane);
      };
      Ints label;
      if (job_.rule == kMetropolis) {
        label = NextWithin(current, noise(0));
      } else if (job_.rule == kGibbs) {
        label = ArgMax([&](int k) JPAMC_LAMBDA { return noise(k) - cost_[k]; });
      } else if (job_.rule == kSoftmax) {
        const Floats sum = FillBoltzmann();
        label =
            ArgMax([&](int k) JPAMC_LAMBDA { return weight_[k] / sum - job_.gamma * noise(k); });
      } else {
        const Ints first = noise(0) * FillBoltzmann() < weight_[0];
        const Ints second = noise(1) * (weight_[1] + weight_[2]) < weight_[1];
        label = ~first & (2 + second);
      }
      Store(labels_ + 32 * size_t(site) + lane,
            __builtin_convertvector(label, Vector<uint8_t, kLanes>));
    }
  }

  // cost_[k] is half of the energy change of taking label k, less the slack. See Model.real.
  JPAMC_INLINE void FillCosts(int site, int lane, Ints current) {
    const Ints own = SumByLabel(graph_.weights, site, lane, current, whole_) + job_.slack[site];
    if constexpr (kWide) {
      const Ints own_rest = SumByLabel(fine_.weights, site, lane, current, rest_);
      const int32_t one = 1 << fine_.bits;
      const float step = 1 / float(one);
      for (int k = 0; k < states_; ++k) {
        const Ints rest = rest_[k] - own_rest, carry = (rest + one / 2) >> fine_.bits;
        cost_[k] = Real(whole_[k] - own + carry) + Real(rest - carry * one) * step;
      }
    } else {
      for (int k = 0; k < states_; ++k) cost_[k] = Real(whole_[k] - own);
    }
  }

  // Sums the weights of the neighbours that hold each label, and returns the sum for `current`.
  JPAMC_INLINE Ints SumByLabel(const int32_t* weights, int site, int lane, Ints current,
                               Ints* totals) {
    constexpr int kAtOnce = 4;
    Ints own{};
    for (int first = 0; first < states_; first += kAtOnce) {
      Ints sums[kAtOnce] = {};
      for (int entry = graph_.start[site]; entry < graph_.start[site + 1]; ++entry) {
        const Ints other = Labels(graph_.neighbours[entry], lane) - first;
        const int32_t weight = weights[entry];
        JPAMC_UNROLL
        for (int i = 0; i < kAtOnce; ++i) sums[i] = other == i ? sums[i] + weight : sums[i];
      }
      JPAMC_UNROLL
      for (int i = 0; i < kAtOnce; ++i) {
        totals[first + i] = sums[i];
        own = current == first + i ? sums[i] : own;
      }
    }
    return own;
  }

  template <class Score>
  JPAMC_INLINE Ints ArgMax(Score score) const {
    Floats highest = score(0);
    Ints label{};
    for (int k = 1; k < states_; ++k) {
      const Floats value = score(k);
      label = value > highest ? k : label;
      highest = value > highest ? value : highest;
    }
    return label;
  }

  // The first label after `current`, cyclically, whose cost is within the threshold.
  JPAMC_INLINE Ints NextWithin(Ints current, Floats threshold) const {
    Ints lowest = current, after = current;
    for (int k = states_ - 1; k >= 0; --k) {
      const auto within = cost_[k] <= threshold;
      lowest = within ? k : lowest;
      after = (within & (k > current)) ? k : after;
    }
    return after == current ? lowest : after;
  }

  // Fills weight_ with each label's Boltzmann weight, the largest being 1, and returns their sum.
  JPAMC_INLINE Floats FillBoltzmann() {
    Floats least = cost_[0];
    for (int k = 1; k < states_; ++k) least = cost_[k] < least ? cost_[k] : least;
    Floats sum{};
    for (int k = 0; k < states_; ++k) {
      sum += weight_[k] = ExpOfMinus((cost_[k] - least) * (2 * job_.beta));
    }
    return sum;
  }

  // exp(-x) for x >= 0, to a relative 4e-6: a power of two times a Taylor series.
  static JPAMC_INLINE Floats ExpOfMinus(Floats x) {
    x = x < 80.0f ? x : Floats{} + 80.0f;
    const Ints halvings = __builtin_convertvector(x * 1.44269504f + 0.5f, Ints);
    const Floats r = Real(halvings) * 0.69314718f - x;
    const Floats series =
        1.0f + r * (1.0f + r * (1.0f / 2 + r * (1.0f / 6 + r * (1.0f / 24 + r * (1.0f / 120)))));
    return series * (Floats)((127 - halvings) << 23);
  }

  void Unpack(int word) {
    const int sites = graph_.free + states_;
    std::fill_n(labels_, 32 * size_t(sites), 0);
    for (int plane = 0; plane < job_.planes; ++plane) {
      const uint32_t* row = job_.Row(word, plane);
      for (int site = 0; site < sites; ++site) {
        const uint32_t bits = row[site];
        uint8_t* labels = labels_ + 32 * size_t(site);
        for (int lane = 0; lane < 32; ++lane) labels[lane] |= (bits >> lane & 1) << plane;
      }
    }
  }

  void Pack(int word) {
    for (int plane = 0; plane < job_.planes; ++plane) {
      uint32_t* row = job_.Row(word, plane);
      for (int site = 0; site < graph_.free; ++site) {
        uint32_t bits = 0;
        for (int lane = 0; lane < 32; lane += L::kCount) {
          const L::Value labels = L::FromBytes(labels_ + 32 * size_t(site) + lane);
          bits |= uint32_t(L::AtMost(L::Fill(1), labels >> plane & 1)) << lane;
        }
        row[site] = bits;
      }
    }
  }

  void WriteEnergy(const int32_t* weights, int32_t* energies) {
    for (int lane = 0; lane < 32; lane += kLanes) {
      Ints energy{};
      for (int site = 0; site < graph_.free; ++site) {
        const Ints self = Labels(site, lane);
        for (int entry = graph_.start[site]; entry < graph_.start[site + 1]; ++entry) {
          const int other = graph_.neighbours[entry];
          const int32_t weight = other > site ? weights[entry] : 0;
          energy = Labels(other, lane) == self ? energy + weight : energy - weight;
        }
      }
      Store(energies + lane, energy);
    }
  }

  const SparseSweeps& job_;
  const FineWords fine_;
  const Graph graph_;
  const int states_;
  Scratch scratch_;
  uint8_t* const labels_;  // [sites, 32]
  float* const pool_;
  Ints whole_[kMostStates], rest_[kWide ? kMostStates : 1];
  Floats cost_[kMostStates], weight_[kMostStates];
};

}  // namespace jpamc
