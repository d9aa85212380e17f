// Bit-sliced Metropolis sweeps for weights of +1 and -1 and any number of states. Each label has a
// plane of its own, so a label's cost is a count of that plane over the neighbours.
#include "sliced_pool.h"
#include "unit_energy.h"

namespace jpamc {
namespace {

template <int kWords, bool kSigned>
class UnitPottsKernel {
  using V = Words<kWords>;

 public:
  static constexpr int kWidth = kWords;

  explicit UnitPottsKernel(const SparseSweeps& job)
      : job_(job),
        graph_(job.graph),
        states_(graph_.states),
        slab_(job, scratch_),
        rows_(job, sizeof(V) * states_, 0, scratch_),
        labels_(TakeVectors(size_t(slab_.sites()) * states_)),
        costs_(TakeVectors(states_ * SlicedPool::kMostBits)) {
    pool_.Assign(scratch_, [noise = job.noise](int i) { return Threshold(noise[i]); });
  }

  void Run(int first_word) {
    word_in_block_ = first_word % kBlockWords;
    slab_.Read(first_word);
    Expand();
    for (int sweep = 0; sweep < job_.sweeps; ++sweep) {
      const uint32_t seed = job_.SweepSeed(sweep);
      block_seed_ = Hash(seed, first_word / kBlockWords);
      rows_.Visit(job_, seed, [&](int begin, int end) { Update(begin, end); });
    }
    Contract();
    slab_.Write(first_word);
    WriteUnitEnergy<kWords, kSigned>(job_, rows_, first_word,
                                     [labels = labels_, states = states_](int site, uint32_t offset)
                                         JPAMC_LAMBDA {
                                           V same{};
                                           const V* self = labels + size_t(site) * states;
                                           for (int k = 0; k < states; ++k)
                                             same |= self[k] & At(labels, offset, k);
                                           return ~same;
                                         });
  }

 private:
  V* TakeVectors(size_t count) {
    return reinterpret_cast<V*>(scratch_.Take<uint32_t>(count * kWords));
  }

  void Expand() {
    for (size_t site = 0; site < size_t(slab_.sites()); ++site) {
      const V* bits = slab_.data() + site * job_.planes;
      for (int k = 0; k < states_; ++k) {
        V holds = ~V{};
        for (int j = 0; j < job_.planes; ++j) holds &= bits[j] ^ uint32_t((k >> j & 1) - 1);
        labels_[site * states_ + k] = holds;
      }
    }
  }

  void Contract() {
    for (size_t site = 0; site < size_t(graph_.free); ++site) {
      for (int j = 0; j < job_.planes; ++j) {
        V bit{};
        for (int k = 0; k < states_; ++k)
          bit |= labels_[site * states_ + k] & uint32_t(-(k >> j & 1));
        slab_.data()[site * job_.planes + j] = bit;
      }
    }
  }

  // Counters are two bits wider than the degree and the slack together: they hold differences.
  void Update(int begin, int end) {
    const int reach = graph_.Degree(begin) + job_.slack[begin];
    if (reach < 1 << 3) return UpdateRun<5>(begin, end);
    if (reach < 1 << 5) return UpdateRun<7>(begin, end);
    if (reach < 1 << 7) return UpdateRun<9>(begin, end);
    UpdateRun<SlicedPool::kMostBits>(begin, end);
  }

  template <int kBits>
  __attribute__((noinline)) void UpdateRun(int begin, int end) {
    using Number = Sliced<V, kBits>;
    const auto threshold = pool_.Open<V, kBits, kBits - 1>(word_in_block_);
    const int degree = graph_.Degree(begin), states = states_, slack = job_.slack[begin];
    V *const labels = labels_, *const costs = costs_;
    const uint32_t* row = rows_.offsets + graph_.start[begin];
    for (int64_t site = begin; site < end; ++site, row += degree) {
      V* const self = labels + site * states;
      const uint32_t* negative = rows_.ramp - job_.leading[site];
      Number own{};
      for (int k = 0; k < states; ++k) {
        Number cost{};
        cost.Count(degree, [&](int j) JPAMC_LAMBDA {
          return At(labels, row[j], k) ^ (kSigned ? negative[j] : 0);
        });
        own = own.Replace(self[k], cost);
        cost.Put(costs + k * kBits);
      }
      Number bar = own + threshold(Hash(block_seed_, site));
      if (slack) bar = bar + Number::Constant(slack);
      // Moves on to the next label, cyclically, whose cost is within the bar. The search starts
      // after the present label, and ends in the second lap at that label itself, if not before.
      V searching{};
      for (int k = 0; k < states; ++k) {
        const V refused = costs[k] = bar.WrapsBelow(Number::Get(costs + k * kBits)), held = self[k];
        self[k] = searching & ~refused;
        searching = (searching & refused) | held;
      }
      for (int k = 0; k < states; ++k) {
        self[k] |= searching & ~costs[k];
        searching &= costs[k];
      }
    }
  }

  const SparseSweeps& job_;
  const Graph graph_;
  const int states_;
  Scratch scratch_;
  Slab<kWords> slab_;
  const UnitRows rows_;
  V* const labels_;  // [sites, states]
  V* const costs_;   // One site's: [states, bits], and then whether each label is refused.
  SlicedPool pool_;
  int word_in_block_ = 0;
  uint32_t block_seed_ = 0;
};

}  // namespace

JPAMC_KERNEL(unit_potts) {
  const SparseSweeps job(call);
  JPAMC_REQUIRE(job.rule == kMetropolis);
  RunUnit<UnitPottsKernel>(call, job);
}

}  // namespace jpamc
