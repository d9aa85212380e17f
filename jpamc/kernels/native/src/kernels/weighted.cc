// Sweeps for two states and any integer weights: the packed spins steer vector additions.
#include <optional>

#include "bipartite.h"
#include "bytes.h"
#include "two_states.h"
#include "weight_tables.h"

namespace jpamc {
namespace {

// T is int16_t or int32_t, and holds the sum of a row's absolute weights.
//
// Each lane of a register holds one byte of a site's spins, and each of its eight bits has a
// register of costs. So replica 8 * byte + bit is in register `bit`, and the thresholds are dealt
// out alike.
template <class T>
class WeightedKernel {
 public:
  static constexpr int kWidth = 8, kNarrowest = std::max(ByteLanes<T>::kCount / 4, 1);  // words

  WeightedKernel(const SparseSweeps& job, int width, const Bipartite* bipartite)
      : job_(job),
        graph_(job.graph),
        width_(width),
        slab_(job, scratch_),
        pool_(scratch_.Take<T>(8 * kPile)) {
    T* const in_order = scratch_.Take<T>(8 * kPile);
    FillThresholds(job.noise, in_order);
    Deal(in_order, pool_);
    for (int bit = 0; bit < 15; ++bit) pile_of_[bit] = bit % 8 * kPile + bit / 8;
    if (bipartite) tables_.emplace(*bipartite, 4 * width, scratch_);
  }

  void Run(int first_word) {
    std::memset(energy_, 0, sizeof(energy_));
    slab_.Read(first_word, width_);
    for (int sweep = SweepByLookUps(first_word); sweep < job_.sweeps; ++sweep) {
      const uint32_t seed = job_.SweepSeed(sweep);
      const auto offset = Offsets(seed, first_word);
      if (job_.random_order) {
        InRandomOrder(seed, graph_.free, [&](int site) { Visit<kUpdate>(site, offset(site)); });
      } else if (tables_) {
        SweepByTables(offset, sweep < job_.sweeps - 1 ? kUpdate : kBoth);
      } else if (sweep < job_.sweeps - 1) {
        for (int site = 0; site < graph_.free; ++site) Visit<kUpdate>(site, offset(site));
      } else {
        for (int site = 0; site < graph_.free; ++site) Visit<kBoth>(site, offset(site));
      }
    }
    if (tables_ && job_.sweeps <= 0) {
      SweepByTables([](int) { return 0; }, kCount);
    } else if (job_.random_order || job_.sweeps <= 0) {
      for (int site = 0; site < graph_.free; ++site) Visit<kCount>(site, 0);
    }
    slab_.Write(first_word, width_);
    for (int lane = 0; lane < 32 * width_; ++lane) {
      if (!job_.Holds(first_word + lane / 32)) continue;
      job_.EnergyOf(first_word + lane / 32)[lane % 32] = int32_t(energy_[lane % 8][lane / 8]);
    }
  }

 private:
  using L = ByteLanes<T>;
  using Value = typename L::Value;
  static constexpr int kBytes = 4 * kWidth;
  static constexpr int kPile = (kPoolSize + kBlockLanes) / 8;
  enum Work { kUpdate = 1, kCount = 2, kBoth = 3 };

  // Of the weights to some neighbours: those with label 1, for each bit; and all of them.
  struct Sums {
    Value ones[8] = {}, all = {};

    // Of going from label 0 to label 1.
    JPAMC_INLINE Value Cost(int bit) const {
      return L::Subtract(L::Add(ones[bit], ones[bit]), all);
    }
  };

  // Costs that are in memory, with a row for each bit.
  struct Listed {
    const int32_t* costs;
    int stride;

    JPAMC_INLINE Value Cost(int bit) const {
      return __builtin_convertvector(Load<Vector<int32_t, L::kCount>>(costs + bit * stride), Value);
    }
  };

  // What is added to a site's thresholds, and the largest one to which it can be added.
  struct Slack {
    JPAMC_INLINE explicit Slack(int32_t slack)
        : amount(L::Fill(T(slack))), room(L::Fill(T(std::numeric_limits<T>::max() - slack))) {}

    Value amount, room;
  };

  // A function from a site to where its thresholds lie in the pool.
  static auto Offsets(uint32_t seed, int first_word) {
    const uint32_t block_seed = Hash(seed, first_word / kBlockWords);
    return [=](int site) JPAMC_LAMBDA {
      return PoolOffset(Hash(block_seed, site)) + first_word % kBlockWords * 32;
    };
  }

  // Where weight_tables.h pays, it makes all sweeps but the last, which also counts the energy.
  // Returns how many it has made.
  int SweepByLookUps(int first_word) {
    if constexpr (kLooksWeightsUp) {
      if (width_ < kWidth || job_.random_order || tables_ || job_.sweeps < 3) return 0;
      if (!look_ups_) look_ups_ = std::make_shared<WeightTables<T>>(job_, scratch_);
      WeightTables<T>::Interleave(slab_.data(), slab_.sites(), false);
      for (int sweep = 0; sweep < job_.sweeps - 1; ++sweep) {
        const auto offset = Offsets(job_.SweepSeed(sweep), first_word);
        look_ups_->Sweep(slab_.data(), [=, pool = pool_, piles = pile_of_](int site) JPAMC_LAMBDA {
          const uint32_t at = offset(site);
          return [first = pool + at / 8, pile = piles + at % 8](int bit)
                     JPAMC_LAMBDA { return first + pile[bit]; };
        });
      }
      WeightTables<T>::Interleave(slab_.data(), slab_.sites(), true);
      return job_.sweeps - 1;
    }
    return 0;
  }

  static void Deal(const T* __restrict in_order, T* __restrict piles) {
    for (int i = 0; i < kPile; ++i) {
      JPAMC_UNROLL
      for (int bit = 0; bit < 8; ++bit) piles[bit * kPile + i] = in_order[8 * i + bit];
    }
  }

  // Updates a site, or adds its leading edges to the energy, or both. A sweep in order has by then
  // settled the other ends of those edges, so the last sweep counts the energy as it goes.
  template <Work kWork>
  JPAMC_INLINE void Visit(int site, uint32_t offset) {
    const int begin = graph_.start[site], end = graph_.start[site + 1];
    const int middle = begin + (kWork & kCount ? job_.leading[site] : 0);
    const Slack slack(job_.slack[site]);
    for (int byte = 0, bytes = 4 * width_; byte < bytes; byte += L::kCount) {
      uint8_t* const spins = reinterpret_cast<uint8_t*>(slab_.data()) + byte;
      Sums sums;
      Accumulate(begin, middle, spins, sums);
      const Sums settled = sums;
      Value labels = L::FromBytes(spins + size_t(site) * kBytes);
      if constexpr (kWork & kUpdate) {
        Accumulate(middle, end, spins, sums);
        labels ^= Flips(labels, sums, slack, offset + 8 * byte);
        L::ToBytes(labels, spins + size_t(site) * kBytes);
      }
      if constexpr (kWork & kCount) Count(labels, settled, byte);
    }
  }

  // The same sweep of a bipartite graph. The second side's costs hold every edge between the two.
  template <class Offset>
  __attribute__((noinline)) void SweepByTables(Offset offset, Work work) {
    uint8_t* const slab = reinterpret_cast<uint8_t*>(slab_.data());
    for (int side = work & kUpdate ? 0 : 1; side < 2; ++side) {
      tables_->ForEachSite(side, slab, kBytes, [&](int site, const int32_t* costs) JPAMC_LAMBDA {
        const Slack slack(job_.slack[site]);
        const uint32_t at = offset(site);
        for (int byte = 0, bytes = 4 * width_; byte < bytes; byte += L::kCount) {
          const Listed listed{costs + byte, bytes};
          Value labels = L::FromBytes(slab + size_t(site) * kBytes + byte);
          if (work & kUpdate) labels ^= Flips(labels, listed, slack, at + 8 * byte);
          L::ToBytes(labels, slab + size_t(site) * kBytes + byte);
          if (work & kCount && side == 1) Count(labels, listed, byte);
        }
      });
    }
    if (work & kCount) {  // The first side's edges to anchors are left.
      for (int site = 0; site < tables_->border(); ++site) Visit<kCount>(site, 0);
    }
  }

  // The bits of `labels` that flip. The lanes' thresholds lie in the pool from `offset` on.
  template <class Costs>
  JPAMC_INLINE Value Flips(Value labels, const Costs& costs, const Slack& slack,
                           uint32_t offset) const {
    Value flips = {};
    JPAMC_UNROLL
    for (int bit = 0; bit < 8; ++bit) {
      const auto noise = Load<Value>(pool_ + offset / 8 + pile_of_[offset % 8 + bit]);
      const Value threshold = L::Add(L::Min(noise, slack.room), slack.amount);
      const Value cost = L::NegateWhereBit(labels, bit, costs.Cost(bit));
      flips = L::SetBitWhereAtMost(flips, bit, cost, threshold);
    }
    return flips;
  }

  // Adds the edges that make up `costs` to the energies.
  template <class Costs>
  JPAMC_INLINE void Count(Value labels, const Costs& costs, int byte) {
    JPAMC_UNROLL
    for (int bit = 0; bit < 8; ++bit) {
      Subtract(L::NegateWhereBit(labels, bit, costs.Cost(bit)), energy_[bit] + byte);
    }
  }

  JPAMC_INLINE void Accumulate(int begin, int end, const uint8_t* spins, Sums& sums) const {
    const int32_t *const neighbours = graph_.neighbours, *const weights = graph_.weights;
    for (int64_t entry = begin; entry < end; ++entry) {
      const Value weight = L::Fill(T(weights[entry]));
      const Value other = L::FromBytes(spins + size_t(neighbours[entry]) * kBytes);
      sums.all = L::Add(sums.all, weight);
      JPAMC_UNROLL
      for (int bit = 0; bit < 8; ++bit) {
        sums.ones[bit] = L::AddWhereBit(other, bit, sums.ones[bit], weight);
      }
    }
  }

  static JPAMC_INLINE void Subtract(Value terms, uint32_t* totals) {
    using Wide = Vector<uint32_t, L::kCount>;
    Wide wide;
    std::memcpy(&wide, totals, sizeof(Wide));
    wide -= __builtin_convertvector(terms, Wide);
    std::memcpy(totals, &wide, sizeof(Wide));
  }

  const SparseSweeps& job_;
  const Graph graph_;
  const int width_;
  Scratch scratch_;
  Slab<kWidth> slab_;
  T* const pool_;    // [8, kPile]
  int pile_of_[15];  // Where threshold 8 * i + bit lies, less i.
  std::optional<CostTables> tables_;
  std::shared_ptr<WeightTables<T>> look_ups_;
  alignas(64) uint32_t energy_[8][kBytes];
};

// Tasks narrow down to one register, rather than leave a thread idle or sweep mostly padding.
template <class T>
void RunWeighted(Call& call, const SparseSweeps& job) {
  using Kernel = WeightedKernel<T>;
  int width = Kernel::kWidth;
  while (width > Kernel::kNarrowest && (job.Tasks(width) < job.threads || 2 * job.words <= width)) {
    width /= 2;
  }
  const auto bipartite = Bipartite::IfItPays(job, sizeof(T));
  ParallelFor(call, job.threads, job.Tasks(width), [&] {
    return [&job, width, kernel = std::make_unique<Kernel>(job, width, bipartite.get())](int task) {
      kernel->Run(job.FirstWordOf(task, width));
    };
  });
}

}  // namespace

void SweepWeighted(Call& call, const SparseSweeps& job, bool narrow) {
  if (narrow) return RunWeighted<int16_t>(call, job);
  RunWeighted<int32_t>(call, job);
}

JPAMC_KERNEL(weighted) {
  const SparseSweeps job(call);
  JPAMC_REQUIRE(job.graph.states == 2 && (job.rule == kGibbs || job.rule == kMetropolis));
  SweepWeighted(call, job, call.Option("narrow"));
}

}  // namespace jpamc
