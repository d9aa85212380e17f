// Sweeps over bits under sums, for a word of replicas at a time. The twin of xla/sums.py.
#include "sums.h"

#include <cmath>

#include "word.h"

namespace jpamc {
namespace {

class SumsKernel {
 public:
  explicit SumsKernel(const SumsSweeps& job)
      : job_(job),
        used_(job.group_start[job.groups]),
        paired_(job.partner_start[job.entry_start[kKinds * job.sites]] > 0),
        field_(scratch_.Take<Word>(job.sites)),
        margin_(scratch_.Take<Word>(job.margins)),
        bits_(scratch_.Take<uint32_t>(job.sites)),
        since_(scratch_.Take<uint32_t>(job.sites)),
        stamp_(scratch_.Take<int32_t>(job.sites)),
        floor_(scratch_.Take<int32_t>(job.sites)),
        price_(scratch_.Take<int32_t>(job.margins)),
        size_(scratch_.Take<int32_t>(job.margins)),
        broken_(scratch_.Take<int32_t>(job.margins)),
        limits_(scratch_.Take<int32_t>(kPoolSize + kBlockLanes)),
        gumbels_(scratch_.Take<int32_t>(kPoolSize + kBlockLanes)) {
    FillThresholds(job.noise, limits_);
    if (job.groups) FillGumbels(job.noise + kPoolSize);
    for (int j = 0; j < job.margins; ++j) price_[j] = job.price[j], size_[j] = job.size[j];
    for (int site = 0; site < job.end_loose; ++site) floor_[site] = LeastFromMargins(site);
  }

  void Run(int word) {
    const int lanes = std::clamp(job_.replicas - 32 * word, 0, 32);
    real_ = lanes == 32 ? ~0u : (1u << lanes) - 1;
    Read(job_.spins + size_t(word) * job_.sites);
    for (int sweep = 0; sweep < job_.sweeps; ++sweep) {
      const uint32_t seed = job_.SweepSeed(sweep), own_seed = Hash(seed, job_.first_word + word);
      for (int site = 0; site < job_.end_loose; ++site) Flip(site, Noise(limits_, own_seed, site));
      for (int site = 0; job_.window && site < job_.end_loose; ++site) {
        if (job_.window < 0) {
          FlipPair(site, Hash(~seed, site), Noise(limits_, ~own_seed, site));
          Repair(site, Hash(~seed, site), Noise(limits_, ~own_seed, ~site));
        } else if (Differs(site)) {
          Exchange(site, Hash(~seed, site), Noise(limits_, ~own_seed, site));
        }
      }
      for (int group = 0; group < job_.groups; ++group) Relocate(group, own_seed);
    }
    Write(word);
  }

 private:
  // When it is hot, the variates fit into 32 bits only if they and the costs lose their low bits.
  void FillGumbels(const float* noise) {
    int32_t largest = 0;  // The bits of floats that are not negative have the floats' order.
    for (int i = 0; i < kPoolSize; ++i) {
      int32_t bits;
      std::memcpy(&bits, noise + i, sizeof bits);
      largest = std::max(largest, bits & 0x7FFFFFFF);
    }
    const int shift = std::max((largest >> 23) - 126 - 29, 0);
    const float scale = std::ldexp(1.0f, -shift);
    for (int i = 0; i < kPoolSize; ++i) gumbels_[i] = Threshold(noise[i] * scale);
    std::copy_n(gumbels_, kBlockLanes, gumbels_ + kPoolSize);
    cost_shift_ = std::min(shift, 31);
  }

  static JPAMC_INLINE Word Noise(const int32_t* pool, uint32_t seed, int site) {
    return Word::At(pool + PoolOffset(Hash(seed, site)));
  }
  static JPAMC_INLINE Word Shortfall(const Word& margin) {
    return (Word::Fill(0) - margin).Max(Word::Fill(0));
  }
  static JPAMC_INLINE Word Violation(const Word& shortfall, float size) {
    return shortfall.Times(size).Max(shortfall.Min(Word::Fill(1)));
  }

  JPAMC_INLINE Word Lagrangian(int site) const {
    return Word::Fill(uint32_t(job_.lagrangian[site]) << job_.fine_bits);
  }

  JPAMC_INLINE bool Differs(int site) const {
    return (bits_[site] & real_) != 0 && (bits_[site] & real_) != real_;
  }

  // What setting the site adds to the margin of one of its general entries.
  JPAMC_INLINE Word Amount(int entry) const {
    Word amount = Word::Fill(job_.amount[entry]);
    if (!paired_) return amount;
    for (int p = job_.partner_start[entry]; p < job_.partner_start[entry + 1]; ++p) {
      amount = amount.AddWhere(bits_[job_.partner[p]], Word::Fill(job_.partner_amount[p]));
    }
    return amount;
  }

  // Whatever the other sites hold, the margins add at least this to the cost of setting the site.
  int32_t LeastFromMargins(int site) const {
    const int32_t* at = job_.entry_start + kKinds * site;
    if (at[kGeneral] != at[kKinds] || at[kSoftUp] != at[kHardUp]) return -(1 << 30);
    int64_t least = 0;
    for (int entry = at[kHardUp]; entry < at[kHardDown]; ++entry)
      least -= price_[job_.margin[entry]];
    return int32_t(std::max<int64_t>(least, -(1 << 30)));
  }

  // The energy with the site set, less that with it clear.
  JPAMC_INLINE Word Cost(int site) const {
    const int32_t *const at = job_.entry_start + kKinds * site, *const of = job_.margin;
    const Word* const margins = margin_;
    const int32_t* const price = price_;
    Word cost = field_[site];
    if (at[0] == at[kKinds]) return cost;
    const uint32_t set = bits_[site];
    const Word x = Word::Fill(1).Where(set), not_x = Word::Fill(1) - x;
    Word saved = Word::Fill(0);
    for (const int kind : {kSoftUp, kHardUp}) {
      for (int e = at[kind]; e < at[kind + 1]; ++e)
        saved = saved.AddWhereBelow(margins[of[e]], x, price[of[e]]);
      for (int e = at[kind + 1]; e < at[kind + 2]; ++e)
        cost = cost.AddWhereBelow(margins[of[e]], not_x, price[of[e]]);
    }
    if (at[kParity] < at[kParity + 1]) {
      Word odd = Word::Fill(0);
      int32_t all = 0;
      for (int e = at[kParity]; e < at[kParity + 1]; ++e) {
        odd = odd.AddWhereBelow(Word::Fill(0), margins[of[e]] & 1, price[of[e]]),
        all += price[of[e]];
      }
      cost = cost + (Word::Fill(all) - odd - odd).NegateWhere(set);
    }
    for (int e = at[kGeneral]; e < at[kKinds]; ++e) {
      const Word amount = Amount(e), with = margins[of[e]].AddWhere(~set, amount),
                 zero = Word::Fill(0);
      cost = cost + ((with - amount).Min(zero) - with.Min(zero)).Times(job_.price[of[e]]);
    }
    return cost - saved;
  }

  // Flips the site in the lanes of `mask`, in all but the other sites' fields.
  JPAMC_INLINE void ChangeMargins(int site, uint32_t mask) {
    const int32_t *const at = job_.entry_start + kKinds * site, *const of = job_.margin;
    Word* const margins = margin_;
    const uint32_t set = bits_[site];
    Word objective = field_[site] - Lagrangian(site), violation = Word::Fill(0),
         direct = Word::Fill(0);
    if (at[0] < at[kKinds]) {
      const Word x = Word::Fill(1).Where(set), not_x = Word::Fill(1) - x;
      const Word step = Word::Fill(1).NegateWhere(set).Where(mask);
      const auto units = [&](int kind, const int32_t* worth, Word& total) JPAMC_LAMBDA {
        for (int e = at[kind], end = at[kind + 1]; e < end; ++e) {
          Word& margin = margins[of[e]];
          total = total.AddWhereBelow(margin, x, -worth[of[e]]), margin = margin + step;
        }
        for (int e = at[kind + 1], end = at[kind + 2]; e < end; ++e) {
          Word& margin = margins[of[e]];
          total = total.AddWhereBelow(margin, not_x, worth[of[e]]), margin = margin - step;
        }
      };
      units(kSoftUp, price_, objective);
      units(kHardUp, size_, violation);
      violation = violation.NegateWhere(set).Where(mask);
      Word odd = Word::Fill(0);
      int32_t all = 0;
      for (int e = at[kParity], end = at[kParity + 1]; e < end; ++e) {
        Word& margin = margins[of[e]];
        odd = odd.AddWhereBelow(Word::Fill(0), margin & 1, price_[of[e]]), all += price_[of[e]];
        margin = margin + step;
      }
      direct = (Word::Fill(all) - odd - odd).Where(mask);
      for (int e = at[kGeneral], end = at[kKinds]; e < end; ++e) {
        const int j = of[e];
        const Word before = Shortfall(margins[j]);
        margins[j] = margins[j].AddWhere(mask, Amount(e).NegateWhere(set));
        const Word after = Shortfall(margins[j]);
        if (j < job_.hard) {
          violation = violation + Violation(after, job_.size[j]) - Violation(before, job_.size[j]);
        } else {
          direct = direct + after.Times(job_.price[j]) - before.Times(job_.price[j]);
        }
      }
    }
    AddObjective(direct.AddWhere(mask, objective.NegateWhere(set)));
    violation_ = violation_ + violation;
    since_[site] = Since(site) ^ mask, stamp_[site] = epoch_;
    bits_[site] ^= mask;
  }

  // Tells the neighbours that the site has been flipped in the lanes of `mask`.
  JPAMC_INLINE void ChangeFields(int site, uint32_t mask) {
    const int begin = job_.start[site], end = job_.start[site + 1];
    const int32_t *const neighbours = job_.neighbours, *const weights = job_.weights;
    const uint32_t on = mask & bits_[site], off = mask & ~bits_[site];
    Word* const fields = field_;
    for (int e = begin; e < end; ++e) {
      Word& field = fields[neighbours[e]];
      field = field.AddWhere(on, Word::Fill(weights[e])).AddWhere(off, Word::Fill(-weights[e]));
    }
  }

  __attribute__((noinline)) void Change(int site, uint32_t mask) {
    ChangeMargins(site, mask);
    ChangeFields(site, mask);
  }

  JPAMC_INLINE void AddObjective(const Word& change) {
    const Word sum = fine_ + change;
    whole_ = whole_ + (sum >> job_.fine_bits), fine_ = sum & ((1 << job_.fine_bits) - 1);
  }

  // The lanes in which the site has flipped since the lane's record. A record copies nothing: it
  // only outdates the flips that each site has noted.
  JPAMC_INLINE uint32_t Since(int site) const {
    return since_[site] & recorded_.AtMost(Word::Fill(stamp_[site]));
  }

  JPAMC_INLINE void Record() {
    const uint32_t lower =
        whole_.Below(best_whole_) | (whole_.AtMost(best_whole_) & fine_.Below(best_fine_));
    const uint32_t better =
        violation_.Below(best_violation_) | (violation_.AtMost(best_violation_) & lower);
    if (!better) return;
    best_violation_ = best_violation_.Replace(better, violation_);
    best_whole_ = best_whole_.Replace(better, whole_),
    best_fine_ = best_fine_.Replace(better, fine_);
    recorded_ = recorded_.Replace(better, Word::Fill(++epoch_));
  }

  JPAMC_INLINE void Flip(int site, const Word& limit) {
    // Most sites of a large cover are clear in every lane, and too dear for any margin to pay for.
    if (!bits_[site] && !(field_[site] + Word::Fill(floor_[site])).AtMost(limit)) return;
    if (const uint32_t mask = Cost(site).NegateWhere(bits_[site]).AtMost(limit) & real_) {
      Change(site, mask);
      Record();
    }
  }

  // Flips the site, and then the first of some sites in one of its margins that makes up for it.
  // Only sites on which the word's replicas differ take part: the others are as good as frozen.
  void Exchange(int site, uint32_t hash, const Word& limit) {
    const int first = job_.entry_start[kKinds * site + kHardUp];
    const int entries = job_.entry_start[kKinds * (site + 1)] - first;
    if (!entries) return;
    const int j = job_.margin[first + (hash >> 16) % entries];
    const int32_t* const members = job_.member + job_.member_start[j];
    const int size = job_.member_start[j + 1] - job_.member_start[j];
    if (size < 2) return;
    uint32_t waiting = 0;
    Word left = limit;
    for (int c = 0, at = Mix(hash) % size, end = std::min(size, job_.window); c < end; ++c) {
      const int other = members[at];
      at = at + 1 == size ? 0 : at + 1;
      if (other == site || !Differs(other)) continue;
      if (!waiting)
        left = limit - Cost(site).NegateWhere(bits_[site]), Change(site, waiting = real_);
      if (const uint32_t mask = Cost(other).NegateWhere(bits_[other]).AtMost(left) & waiting) {
        Change(other, mask);
        if (!(waiting &= ~mask)) break;
      }
    }
    if (waiting) Change(site, waiting);
    Record();
  }

  // With no sums: flips the site together with the first of its neighbours that makes up for it.
  void FlipPair(int site, uint32_t hash, const Word& limit) {
    const int begin = job_.start[site], size = job_.start[site + 1] - begin;
    const uint32_t set = bits_[site];
    const Word left = limit - field_[site].NegateWhere(set);
    uint32_t waiting = real_;
    for (int c = 0, at = size ? Mix(hash) % size : 0; c < size && waiting; ++c) {
      const int other = job_.neighbours[begin + at];
      const Word field = field_[other] + Word::Fill(job_.weights[begin + at]).NegateWhere(set);
      at = at + 1 == size ? 0 : at + 1;
      if (const uint32_t mask = field.NegateWhere(bits_[other]).AtMost(left) & waiting) {
        Change(other, mask);
        waiting &= ~mask;
      }
    }
    if (waiting == real_) return;
    Change(site, real_ & ~waiting);
    Record();
  }

  // With no sums: flips the site, and then each neighbour that gains, until that has made up for
  // it.
  void Repair(int site, uint32_t hash, const Word& limit) {
    const int begin = job_.start[site], size = job_.start[site + 1] - begin;
    Word left = limit - field_[site].NegateWhere(bits_[site]);
    uint32_t waiting = left.Below(Word::Fill(0)) & real_;
    int made = 0;
    const auto flip = [&](int at, uint32_t mask) { Change(at, mask), flips_[made++] = {at, mask}; };
    if (waiting) flip(site, waiting);
    for (int c = 0, at = size ? Mix(hash) % size : 0; c < size && waiting; ++c) {
      const int other = job_.neighbours[begin + at];
      const Word cost = field_[other].NegateWhere(bits_[other]);
      at = at + 1 == size ? 0 : at + 1;
      if (const uint32_t mask = cost.Below(Word::Fill(0)) & waiting) {
        flip(other, mask);
        left = left - cost.Where(mask);
        waiting &= left.Below(Word::Fill(0));
      }
    }
    while (made--) {
      if (const uint32_t mask = flips_[made].mask & waiting) Change(flips_[made].site, mask);
    }
    Record();
  }

  // In each lane, the site of least score among those that `eligible` marks. The first wins a tie.
  template <class Eligible, class Score>
  static JPAMC_INLINE Word Least(int begin, int end, Eligible eligible, Score score) {
    Word least = Word::Fill(std::numeric_limits<int32_t>::max()), chosen = Word::Fill(begin);
    for (int site = begin; site < end; ++site) {
      const uint32_t lanes = eligible(site);
      if (!lanes) continue;
      const Word value = score(site);
      const uint32_t lower = value.Below(least) & lanes;
      least = least.Replace(lower, value), chosen = chosen.Replace(lower, Word::Fill(site));
    }
    return chosen;
  }
  static JPAMC_INLINE uint32_t Equal(const Word& chosen, int site) {
    return chosen.AtMost(Word::Fill(site)) & Word::Fill(site).AtMost(chosen);
  }

  // Takes out one set bit of the group, and puts it back by the heat bath.
  void Relocate(int group, uint32_t own_seed) {
    const int begin = job_.group_start[group], end = job_.group_start[group + 1],
              count = job_.count[group];
    const bool apart = job_.apart[group];
    for (int turn = 0; turn < std::min(count, end - begin - count); ++turn) {
      const uint32_t seed = Hash(own_seed, ~turn);
      if (!apart) {
        const Word out = Least(
            begin, end, [&](int site) JPAMC_LAMBDA { return bits_[site]; },
            [&](int site) JPAMC_LAMBDA { return Word::At(Ranks(~seed, site)); });
        for (int site = begin; site < end; ++site) {
          if (const uint32_t mask = bits_[site] & Equal(out, site)) Change(site, mask);
        }
      }
      const Word in = Least(
          begin, end, [&](int site) JPAMC_LAMBDA { return apart ? ~0u : ~bits_[site]; },
          [&](int site)
              JPAMC_LAMBDA { return (Cost(site) >> cost_shift_) - Noise(gumbels_, seed, site); });
      for (int site = begin; site < end; ++site) {
        if (const uint32_t mask = (Equal(in, site) ^ (apart ? bits_[site] : 0)) & real_)
          Change(site, mask);
      }
      Record();
    }
  }

  // A random number for each lane, whatever the temperature.
  JPAMC_INLINE const int32_t* Ranks(uint32_t seed, int site) {
    for (int lane = 0; lane < 32; ++lane) ranks_[lane] = Hash(seed, 32 * site + lane) >> 2;
    return ranks_;
  }

  // Builds the word up from no bits set. A group with the wrong count gets its first sites.
  void Read(const uint32_t* spins) {
    whole_ = fine_ = violation_ = recorded_ = Word::Fill(epoch_ = 0);
    for (int site = 0; site < job_.sites; ++site) {
      field_[site] = Word::Fill(job_.linear[site]) + Lagrangian(site);
      bits_[site] = since_[site] = stamp_[site] = 0;
    }
    for (int j = 0; j < job_.margins; ++j) {
      margin_[j] = Word::Fill(job_.base[j]);
      const Word lack = job_.kind[j] == kParity ? margin_[j] & 1 : Shortfall(margin_[j]);
      const bool general = job_.kind[j] == kGeneral;
      if (j < job_.hard)
        violation_ = violation_ + (general ? Violation(lack, job_.size[j]) : lack * size_[j]);
      if (j >= job_.hard) AddObjective(general ? lack.Times(job_.price[j]) : lack * price_[j]);
    }
    for (int site = 0; site < job_.end_loose; ++site) {
      if (spins[site] & real_) Change(site, spins[site] & real_);
    }
    for (int group = 0; group < job_.groups; ++group) {
      const int begin = job_.group_start[group], end = job_.group_start[group + 1],
                count = job_.count[group];
      Word set = Word::Fill(0);
      for (int site = begin; site < end; ++site) set = set.AddWhere(spins[site], Word::Fill(1));
      const uint32_t valid = Equal(set, count);
      for (int site = begin; site < end; ++site) {
        const uint32_t mask =
            (site < begin + count ? spins[site] | ~valid : spins[site] & valid) & real_;
        if (mask) Change(site, mask);
      }
    }
    best_violation_ = violation_, best_whole_ = whole_, best_fine_ = fine_;
    recorded_ = Word::Fill(++epoch_);
  }

  void Write(int word) {
    for (int site = 0; site < job_.sites; ++site) {
      job_.spins[size_t(word) * job_.sites + site] = bits_[site];
      job_.kept[size_t(word) * job_.sites + site] = site < used_ ? bits_[site] ^ Since(site) : 0;
    }
    Word penalty = Word::Fill(0);
    const float coarse = 1 / float(1 << job_.fine_bits);
    for (int j = 0; j < job_.hard; ++j) {
      broken_[j] = __builtin_popcount(margin_[j].Below(Word::Fill(0)) & real_);
      const Word paid = Shortfall(margin_[j]).TimesUpTo(job_.price[j] * coarse, kMostPenalty);
      penalty = (penalty + paid).Min(Word::Fill(kMostPenalty));
    }
    job_.AddBroken(broken_);
    penalty = penalty + Word::Fill(job_.lagrangian[job_.sites - 1]);
    for (int site = 0; site < used_; ++site)
      penalty = penalty.AddWhere(bits_[site], Word::Fill(job_.lagrangian[site]));
    const auto put = [&](int32_t* to, const Word& values) {
      std::memcpy(to + 32 * word, &values, sizeof(Word));
    };
    put(job_.energy, whole_ + penalty), put(job_.fine, fine_), put(job_.rank, best_violation_);
    put(job_.rank + 32 * job_.words, best_whole_), put(job_.rank + 64 * job_.words, best_fine_);
  }

  const SumsSweeps& job_;
  const int used_;     // The sites that are variables.
  const bool paired_;  // Whether any margin has a product.
  Scratch scratch_;
  Word *const field_, *const margin_;
  uint32_t *const bits_, *const since_;
  int32_t *const stamp_, *const floor_, *const price_, *const size_, *const broken_;
  int32_t *const limits_, *const gumbels_;
  Word whole_, fine_, violation_, best_whole_, best_fine_, best_violation_;
  Word recorded_;      // The epoch of each lane's record.
  int32_t epoch_ = 0;  // Rises with every record.
  uint32_t real_ = 0;  // The lanes that are no padding.
  int cost_shift_ = 0;
  int32_t ranks_[32];
  struct Flipped {
    int site;
    uint32_t mask;
  }* const flips_ = scratch_.Take<Flipped>(job_.window < 0 ? job_.start[job_.sites] + 1 : 0);
};

}  // namespace

JPAMC_KERNEL(sums) {
  const SumsSweeps job(call);
  ParallelFor(call, job.threads, job.words, [&] {
    return [kernel = std::make_unique<SumsKernel>(job)](int word) { kernel->Run(word); };
  });
}

}  // namespace jpamc
