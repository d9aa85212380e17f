// Sweeps for two states and any integer weights: the packed spins are the masks of vector adds.
#include "sparse.h"

namespace jpamc {
namespace {

// T is int16_t or int32_t, and holds the sum of a row's absolute weights.
template <class T>
class WeightedKernel {
 public:
  static constexpr int kWidth = 8;

  explicit WeightedKernel(const SparseSweeps& job)
      : job_(job),
        graph_(job.graph),
        slab_(job, scratch_),
        pool_(scratch_.Take<T>(kPoolSize + kBlockLanes)),
        totals_(scratch_.Take<uint32_t>(graph_.free)),
        edges_(scratch_.Take<Edge>(graph_.start[graph_.free] + 1)) {
    FillThresholds(job.noise, pool_);
    for (int site = 0; site < graph_.free; ++site) {
      uint32_t total = 0;
      for (int entry = graph_.start[site]; entry < graph_.start[site + 1]; ++entry) {
        total += graph_.weights[entry];
        // No branch could predict which entries are the first of their edges.
        edges_[edge_count_] = {site, graph_.neighbours[entry], graph_.weights[entry]};
        edge_count_ += graph_.neighbours[entry] > site;
      }
      totals_[site] = total;
    }
  }

  void Run(int first_word) {
    const T* pool = pool_ + first_word % kBlockWords * 32;
    slab_.Read(first_word);
    for (int sweep = 0; sweep < job_.sweeps; ++sweep) {
      const uint32_t seed = job_.SweepSeed(sweep);
      const uint32_t block_seed = Hash(seed, first_word / kBlockWords);
      const auto update = [&](int site) {
        Update(site, pool + PoolOffset(Hash(block_seed, site)));
      };
      if (job_.random_order) {
        InRandomOrder(seed, graph_.free, update);
      } else {
        for (int site = 0; site < graph_.free; ++site) update(site);
      }
    }
    slab_.Write(first_word);
    WriteEnergy(first_word);
  }

 private:
  static constexpr int kAtOnce = 8;  // Registers that accumulate together.

  struct Edge {
    int32_t site, other, weight;
  };

  JPAMC_INLINE void Update(int site, const T* thresholds) {
    using L = Lanes<T>;
    using Mask = typename L::Mask;
    Words<kWidth>* const spins = slab_.data();
    const int32_t *const neighbours = graph_.neighbours, *const weights = graph_.weights;
    const int begin = graph_.start[site], end = graph_.start[site + 1];
    const auto slack = L::Fill(T(job_.slack[site]));
    const auto room = L::Fill(T(std::numeric_limits<T>::max() - job_.slack[site]));
    for (int first = 0; first < kWidth * 32 / L::kCount; first += kAtOnce) {
      typename L::Value cost[kAtOnce];  // of going from label 0 to label 1
      JPAMC_UNROLL
      for (int i = 0; i < kAtOnce; ++i) cost[i] = L::Fill(T(-totals_[site]));
      for (int entry = begin; entry < end; ++entry) {
        const auto twice = L::Fill(T(2u * weights[entry]));
        const void* other = spins + neighbours[entry];
        JPAMC_UNROLL
        for (int i = 0; i < kAtOnce; ++i) {
          cost[i] = L::AddWhere(L::MaskAt(other, first + i), cost[i], twice);
        }
      }
      char* self = reinterpret_cast<char*>(spins + site);
      JPAMC_UNROLL
      for (int i = 0; i < kAtOnce; ++i) {
        const Mask old = L::MaskAt(self, first + i);
        const auto noise = Load<typename L::Value>(thresholds + (first + i) * L::kCount);
        const auto threshold = L::Add(noise < room ? noise : room, slack);
        const Mask flips = L::AtMost(L::NegateWhere(old, cost[i]), threshold);
        Store<Mask>(self + (first + i) * sizeof(Mask), old ^ flips);
      }
    }
  }

  // Runs of edges are added up in T, as long as they cannot overflow it, and only then widened.
  void WriteEnergy(int first_word) {
    using L = Lanes<T>;
    using Unsigned = std::make_unsigned_t<T>;
    constexpr int kPieces = kWidth * 32 / L::kCount;
    const Words<kWidth>* spins = slab_.data();
    uint32_t cut[kWidth * 32] = {}, total = 0, least_total = 0;
    for (const Edge *edge = edges_, *end = edges_ + edge_count_; edge < end;) {
      typename L::Value part[kPieces] = {};
      int64_t range = 0, least = 0;
      do {
        const Words<kWidth> differ = spins[edge->site] ^ spins[edge->other];
        const auto weight = L::Fill(T(edge->weight));
        total += edge->weight, range += std::abs(edge->weight), least += std::min(edge->weight, 0);
        JPAMC_UNROLL
        for (int i = 0; i < kPieces; ++i) {
          part[i] = L::AddWhere(L::MaskAt(InMemory(&differ), i), part[i], weight);
        }
      } while (++edge < end &&
               range + std::abs(edge->weight) <= std::numeric_limits<Unsigned>::max());
      Unsigned above_least[kWidth * 32];
      JPAMC_UNROLL
      for (int i = 0; i < kPieces; ++i) {
        Store(above_least + i * L::kCount, L::Add(part[i], L::Fill(T(-least))));
      }
      for (int lane = 0; lane < kWidth * 32; ++lane) cut[lane] += above_least[lane];
      least_total += uint32_t(least);
    }
    for (int lane = 0; lane < kWidth * 32; ++lane) {
      if (!job_.Holds(first_word + lane / 32)) continue;
      job_.EnergyOf(first_word + lane / 32)[lane % 32] =
          int32_t(total - 2u * (cut[lane] + least_total));
    }
  }

  const SparseSweeps& job_;
  const Graph graph_;
  Scratch scratch_;
  Slab<kWidth> slab_;
  T* const pool_;
  uint32_t* const totals_;
  Edge* const edges_;
  int64_t edge_count_ = 0;
};

}  // namespace

JPAMC_KERNEL(weighted) {
  const SparseSweeps job(call);
  JPAMC_REQUIRE(job.graph.states == 2 && (job.rule == kGibbs || job.rule == kMetropolis));
  if (call.Option("narrow")) return RunSparse<WeightedKernel<int16_t>>(call, job);
  RunSparse<WeightedKernel<int32_t>>(call, job);
}

}  // namespace jpamc
