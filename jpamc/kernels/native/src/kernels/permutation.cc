// Sweeps over a permutation, one replica at a time. The twin of xla/permutation.py.
//
// Each pair of columns in turn is offered to swap its rows; one of the two may have none. Such a
// move is its own inverse, which the Boltzmann distribution needs. Offering a row a column is not.
#include "permutation.h"

#include <vector>

#include "tabu.h"

namespace jpamc {
namespace {

class PermutationKernel {
  using L = Lanes<int32_t>;
  using Value = L::Value;

  // What flips have added to the soft sums' costs, to the violation, and to the energy.
  struct Tally {
    int32_t objective = 0, violation = 0, energy = 0;
  };

 public:
  PermutationKernel(const PermutationSweeps& job, uint32_t* swept)
      : job_(job),
        swept_(swept),
        stride_(job.stride),
        inverse_stride_((uint64_t{1} << 32) / stride_ + 1),
        nobody_(job.sites),
        field_(scratch_.Take<int32_t>(job.sites + stride_)),
        margin_(scratch_.Take<int32_t>(job.margins)),
        broken_(scratch_.Take<int32_t>(job.margins)),
        column_(scratch_.Take<int32_t>(job.rows)),
        holder_(scratch_.Take<int32_t>(stride_)),
        held_(scratch_.Take<int32_t>(stride_)),
        change_(scratch_.Take<int32_t>(stride_)),
        best_column_(scratch_.Take<int32_t>(job.rows)),
        limits_(scratch_.Take<int32_t>(kPoolSize + kBlockLanes + stride_)),
        bits_(scratch_.Take<uint8_t>(job.sites)),
        kept_(scratch_.Take<uint8_t>(job.sites)),
        factors_(job, scratch_),
        walk_(job, scratch_) {
    FillThresholds(job.noise, limits_);
    for (int i = kPoolSize; i < kPoolSize + stride_; ++i) limits_[i] = limits_[i % kPoolSize];
    std::fill_n(field_ + nobody_, stride_, 0);
  }

  void Run(int replica) {
    Read(job_.spins + size_t(replica / 32) * job_.sites, replica % 32);
    for (int sweep = 0; sweep < job_.sweeps; ++sweep) {
      const uint32_t seed = Hash(job_.SweepSeed(sweep), 32 * job_.first_word + replica);
      job_.rule == kTabu ? Walk(seed) : Sweep(seed);
    }
    Write(replica);
  }

 private:
  void Sweep(uint32_t seed) {
    if (WantsDirect() != direct_) Rebuild();
    swaps_ = 0;
    for (int c = 0; c < job_.columns; ++c) {
      const int32_t* const limits = limits_ + PoolOffset(Hash(seed, c));
      direct_ ? OfferDirectly(c, limits) : Offer(c, limits);
    }
    for (int site = job_.first_loose; site < job_.end_loose; ++site) {
      const int32_t cost = bits_[site] ? -field_[site] : field_[site];
      if (Try({site}, cost, limits_[PoolOffset(Hash(seed, site))])) {
        AddRow(site);
        FindHeld();
        Record();
      }
    }
  }

  void Walk(uint32_t seed) {
    const auto row_in = [&](int c) { return RowAt(holder_[c]); };
    const auto fields = [&](int c, int d) {
      return field_[holder_[c] + d] + field_[holder_[d] + c] - held_[c] - held_[d];
    };
    walk_.Run(
        seed, row_in,
        [&](int c, int d) { return fields(c, d) + Shared(row_in(c), row_in(d), c, d); },
        [&](int c, int d) { Swap(c, d, fields(c, d), INT32_MAX); });
  }

  static int32_t Lack(int32_t margin, int kind) {
    return kind == kParity ? margin & 1 : std::max(-margin, 0);
  }
  static int32_t Times(int32_t amount, float factor, int kind) {
    return kind == kGeneral ? int32_t(float(amount) * factor) : amount * int32_t(factor);
  }
  int32_t Worth(int j, int32_t lack) const {
    if (j >= job_.hard) return Times(lack, job_.price[j], job_.kind[j]);
    return std::max(Times(lack, job_.size[j], job_.kind[j]), std::min(lack, 1));
  }

  // Flips a site in all but the fields.
  void Flip(int site, Tally& tally) {
    for (int e = job_.entry_start[kKinds * site]; e < job_.entry_start[kKinds * (site + 1)]; ++e) {
      int32_t amount = job_.amount[e];
      for (int p = job_.partner_start[e]; p < job_.partner_start[e + 1]; ++p) {
        amount += bits_[job_.partner[p]] * job_.partner_amount[p];
      }
      const int j = job_.margin[e], kind = job_.kind[j];
      const int32_t before = Lack(margin_[j], kind),
                    after = Lack(margin_[j] += bits_[site] ? -amount : amount, kind);
      if (after == before) continue;
      (j < job_.hard ? tally.violation : tally.objective) += Worth(j, after) - Worth(j, before);
      tally.energy += Times(after - before, job_.price[j], kind);
    }
    bits_[site] ^= 1;
  }

  // Flips the sites if that is within the limit, given what it changes in the quadratic objective.
  JPAMC_INLINE bool Try(std::initializer_list<int> sites, int32_t cost, int32_t limit) {
    if (cost > limit && !SumsCanPay()) return false;
    if (job_.margins) return TryWithSums(sites, cost, limit);
    for (const int site : sites) bits_[site] ^= 1;
    objective_ += cost;
    return true;
  }

  bool TryWithSums(std::initializer_list<int> sites, int32_t cost, int32_t limit) {
    Tally tally, undone;
    for (const int site : sites) Flip(site, tally);
    if (int64_t(cost) + tally.energy > limit) {
      for (const int site : sites) Flip(site, undone);
      return false;
    }
    objective_ += int64_t(cost) + tally.objective, violation_ += tally.violation;
    return true;
  }
  bool SumsCanPay() const { return violation_ > 0 || job_.margins > job_.hard; }

  int32_t Listed(int site, int other) const {
    const int32_t *begin = job_.neighbours + job_.start[site],
                  *end = job_.neighbours + job_.start[site + 1];
    const int32_t* found = std::lower_bound(begin, end, other);
    return found < end && *found == other ? job_.weights[found - job_.neighbours] : 0;
  }

  JPAMC_INLINE int RowAt(int site) const { return (site * inverse_stride_) >> 32; }

  void Offer(int old, const int32_t* limits) {
    for (int first = 0; first < job_.columns; first += L::kCount) {
      uint32_t waiting = (1u << std::min(L::kCount, job_.columns - first)) - 1;
      const Value limit = Load<Value>(limits + first);
      while (waiting) {
        const int32_t* const own = field_ + holder_[old];
        const Value cost = Load<Value>(own + first) - own[old] - Load<Value>(held_ + first) +
                           Gather(field_ + old, Load<Value>(holder_ + first));
        uint32_t hopeful =
            SumsCanPay() ? waiting : L::AtMost(cost + job_.least_couplings, limit) & waiting;
        if (uint32_t(old - first) < L::kCount) hopeful &= ~(1u << (old - first));
        int lane = 0;
        for (; hopeful; hopeful &= hopeful - 1) {
          lane = __builtin_ctz(hopeful);
          const bool held = holder_[old] != nobody_;
          const int from = held ? old : first + lane, to = held ? first + lane : old;
          if (holder_[from] != nobody_ && Swap(from, to, cost[lane], limit[lane])) break;
        }
        waiting = hopeful ? waiting & ~1u << lane : 0;
      }
    }
  }

  // Both ways to judge a swap give the same cost, so the choice can follow the last sweep.
  bool WantsDirect() const { return (direct_ ? 3 * swaps_ / 2 : swaps_) > job_.many_swaps; }

  void Rebuild() {
    direct_ = !direct_;
    std::copy_n(job_.linear, job_.sites, field_);
    for (int row = 0; row < job_.rows; ++row) {
      direct_ ? factors_.Place(row, column_[row]) : AddProducts(row, -1, column_[row], -1);
    }
    FindHeld();
  }

  // As `Offer`, with only the linear terms in the fields.
  void OfferDirectly(int old, const int32_t* limits) {
    for (int column = 0; column < job_.columns; ++column) {
      const bool held = holder_[old] != nobody_;
      const int from = held ? old : column, to = held ? column : old;
      const int at = holder_[from], other_at = holder_[to];
      if (column == old || at == nobody_) continue;
      const int32_t cost =
          field_[at + to] - field_[at + from] + field_[other_at + from] - field_[other_at + to] +
          factors_.Difference(RowAt(at), other_at == nobody_ ? -1 : RowAt(other_at), from, to);
      if (cost + job_.least_couplings <= limits[column]) Swap(from, to, cost, limits[column]);
    }
  }

  // What the product of the two rows adds to their swap's cost. It cancels in an antisymmetric
  // term.
  JPAMC_INLINE int32_t Shared(int row, int other, int old, int column) const {
    if (!job_.terms || !job_.symmetric[0]) return 0;
    return 2 * job_.Left(0, row)[other] * job_.Right(0, old)[column];
  }

  JPAMC_INLINE bool Swap(int old, int column, int32_t cost, int32_t limit) {
    const int at = holder_[old], row = RowAt(at), other_at = holder_[column];
    if (!job_.allowed[at + column]) return false;
    int other = -1;
    if (other_at == nobody_) {
      if (!Try({at + old, at + column}, cost, limit)) return false;
    } else {
      other = RowAt(other_at);
      cost += Shared(row, other, old, column);
      if (job_.start[job_.sites])
        cost += Listed(at + column, other_at + old) + Listed(at + old, other_at + column);
      if ((cost > limit && !SumsCanPay()) || !job_.allowed[other_at + old]) return false;
      if (!Try({at + old, other_at + column, at + column, other_at + old}, cost, limit))
        return false;
      column_[other] = old;
      AddRow(other_at + column), AddRow(other_at + old);
    }
    column_[row] = column, holder_[column] = at, holder_[old] = other_at;
    if (direct_) {
      factors_.Place(row, column);
      if (other >= 0) factors_.Place(other, old);
    } else {
      AddRow(at + old), AddRow(at + column);
      AddProducts(row, other, column, old);
      FindHeld();
    }
    ++swaps_;
    Record();
    return true;
  }

  // Tells the listed neighbours that the site has been flipped.
  JPAMC_INLINE void AddRow(int site) {
    const int32_t sign = bits_[site] ? 1 : -1;
    for (int e = job_.start[site], end = job_.start[site + 1]; e < end; ++e) {
      field_[job_.neighbours[e]] += sign * job_.weights[e];
    }
  }

  // `row` has gone from the column `old` to `column`, and `other` the other way. Either may be -1.
  // All fields change by one outer product. Each term is symmetric in both factors or in neither,
  // so rows can stand in for columns.
  void AddProducts(int row, int other, int column, int old) {
    for (int t = 0; t < job_.terms; ++t) {
      const int32_t* const none = field_ + nobody_;
      const int32_t *const mine = job_.Left(t, row), *const theirs =
                                                         other < 0 ? none : job_.Left(t, other);
      const int32_t *const to = job_.Right(t, column), *const from =
                                                           old < 0 ? none : job_.Right(t, old);
      // Flows are often sparse, so the rows that change are listed first.
      uint64_t changed[kMostRows / 64] = {};
      for (int i = 0; i < job_.rows; i += L::kCount) {
        const Value factor = Load<Value>(mine + i) - Load<Value>(theirs + i);
        Store(change_ + i, factor);
        changed[i / 64] |=
            uint64_t(L::Mask(~(L::AtMost(factor, Value{}) & L::AtMost(Value{}, factor)))) << i % 64;
      }
      int c = 0;
      for (; c + 3 * L::kCount < job_.columns; c += 4 * L::kCount)
        AddOuter<4>(changed, to, from, c);
      if (c + 2 * L::kCount < job_.columns)
        AddOuter<3>(changed, to, from, c);
      else if (c + L::kCount < job_.columns)
        AddOuter<2>(changed, to, from, c);
      else if (c < job_.columns)
        AddOuter<1>(changed, to, from, c);
    }
  }

  template <int kVectors>
  JPAMC_INLINE void AddOuter(const uint64_t* changed, const int32_t* to, const int32_t* from,
                             int first) {
    L::Wrapping change[kVectors];
    JPAMC_UNROLL
    for (int v = 0; v < kVectors; ++v) {
      change[v] = Load<L::Wrapping>(to + first + v * L::kCount) -
                  Load<L::Wrapping>(from + first + v * L::kCount);
    }
    int32_t* const fields = field_ + first;
    const int32_t* const factors = change_;
    const int64_t stride = stride_;
    for (int block = 0, blocks = (job_.rows + 63) / 64; block < blocks; ++block) {
      for (uint64_t rows = changed[block]; rows; rows &= rows - 1) {
        const int64_t i = 64 * block + __builtin_ctzll(rows);
        const uint32_t factor = factors[i];
        JPAMC_UNROLL
        for (int v = 0; v < kVectors; ++v) {
          int32_t* const at = fields + i * stride + v * L::kCount;
          Store(at, Load<L::Wrapping>(at) + change[v] * factor);
        }
      }
    }
  }

  JPAMC_INLINE void FindHeld() {
    Value lanes;
    JPAMC_UNROLL
    for (int lane = 0; lane < L::kCount; ++lane) lanes[lane] = lane;
    for (int c = 0; c < job_.columns; c += L::kCount) {
      Store(held_ + c, Gather(field_ + c, Load<Value>(holder_ + c) + lanes));
    }
  }

  JPAMC_INLINE void Record() {
    if (violation_ > best_violation_ ||
        (violation_ == best_violation_ && objective_ >= best_objective_))
      return;
    best_violation_ = violation_, best_objective_ = objective_;
    std::copy_n(column_, job_.rows, best_column_);
    std::copy(bits_ + job_.first_loose, bits_ + job_.end_loose, kept_ + job_.first_loose);
  }

  // Builds the replica up from no bits set. One that holds no valid assignment gets the model's.
  void Read(const uint32_t* spins, int lane) {
    std::fill_n(holder_, stride_, nobody_);
    bool valid = true;
    for (int row = 0; row < job_.rows; ++row) {
      uint32_t count = 0, column = 0;
      for (int c = 0; c < job_.columns; ++c) {
        const uint32_t set = spins[row * stride_ + c] >> lane & 1;
        count += set, column += -set & c;
      }
      valid =
          valid && count == 1 && job_.allowed[row * stride_ + column] && holder_[column] == nobody_;
      if (valid) column_[row] = column, holder_[column] = row * stride_;
    }
    if (!valid)
      std::copy_n(job_.matching, job_.rows, column_), std::fill_n(holder_, stride_, nobody_);

    std::fill_n(bits_, job_.sites, 0);
    std::copy_n(job_.linear, job_.sites, field_);
    std::copy_n(job_.base, job_.margins, margin_);
    objective_ = violation_ = 0;
    for (int j = 0; j < job_.margins; ++j)
      (j < job_.hard ? violation_ : objective_) += Worth(j, Lack(margin_[j], job_.kind[j]));
    const auto set = [&](int site) {
      Tally tally;
      Flip(site, tally), AddRow(site);
      objective_ += int64_t(field_[site]) + tally.objective, violation_ += tally.violation;
    };
    direct_ = WantsDirect();
    for (int row = 0; row < job_.rows; ++row) {
      holder_[column_[row]] = row * stride_;
      set(row * stride_ + column_[row]);
      direct_ ? factors_.Place(row, column_[row]) : AddProducts(row, -1, column_[row], -1);
    }
    if (direct_) {
      int64_t twice = 0;
      for (int row = 0; row < job_.rows; ++row)
        twice += factors_.Difference(row, -1, -1, column_[row]);
      objective_ += twice / 2;
    }
    for (int site = job_.first_loose; site < job_.end_loose; ++site) {
      if (spins[site] >> lane & 1) set(site);
    }
    FindHeld();
    best_violation_ = violation_ + 1;
    Record();
  }

  void Write(int replica) {
    const auto put = [&](uint32_t* population, const int32_t* columns, const uint8_t* bits) {
      uint32_t* const word = population + size_t(replica / 32) * job_.sites;
      // Other threads write other lanes of these words.
      const auto set = [&](int site) {
        __atomic_fetch_or(word + site, 1u << replica % 32, __ATOMIC_RELAXED);
      };
      for (int row = 0; row < job_.rows; ++row) set(row * stride_ + columns[row]);
      for (int site = job_.first_loose; site < job_.end_loose; ++site) {
        if (bits[site]) set(site);
      }
    };
    put(swept_, column_, bits_), put(job_.kept, best_column_, kept_);
    int32_t penalty = 0;
    const float coarse = 1 / float(1 << job_.fine_bits);
    for (int j = 0; j < job_.hard; ++j) {
      broken_[j] = margin_[j] < 0;
      const float paid = float(std::max(-margin_[j], 0)) * (job_.price[j] * coarse);
      penalty = std::min(penalty + int32_t(std::min(paid, float(kMostPenalty))), kMostPenalty);
    }
    if (violation_) job_.AddBroken(broken_);
    const int64_t low = (1 << job_.fine_bits) - 1, lanes = 32 * job_.words;
    job_.energy[replica] = int32_t(objective_ >> job_.fine_bits) + penalty;
    job_.fine[replica] = objective_ & low, job_.rank[replica] = best_violation_;
    job_.rank[lanes + replica] = best_objective_ >> job_.fine_bits;
    job_.rank[2 * lanes + replica] = best_objective_ & low;
  }

  const PermutationSweeps& job_;
  uint32_t* const swept_;  // [words, sites]
  const int stride_;
  const uint64_t inverse_stride_;  // A division would take longer than the rest of a swap's test.
  const int nobody_;  // Where a row of zero fields starts, for a column that no row holds.
  Scratch scratch_;
  int32_t *const field_, *const margin_, *const broken_;
  int32_t* const column_;  // of each row
  int32_t* const holder_;  // For each column: the first site of the row that holds it.
  int32_t* const held_;    // For each column: the field of its set cell.
  int32_t *const change_, *const best_column_, *const limits_;
  uint8_t *const bits_, *const kept_;  // The record holds only the loose sites.
  PlacedFactors factors_;
  TabuWalk walk_;
  bool direct_ = false;  // Whether the products are in `factors_`, and not in the fields.
  int64_t swaps_ = 0;    // of the last sweep, in this replica or the one before
  int64_t objective_ = 0, violation_ = 0, best_objective_ = 0, best_violation_ = 0;
};

}  // namespace

JPAMC_KERNEL(permutation) {
  const PermutationSweeps job(call);
  std::vector<uint32_t> swept(size_t(job.words) * job.sites);
  ParallelFor(call, job.threads, job.replicas, [&] {
    return [kernel = std::make_unique<PermutationKernel>(job, swept.data())](int replica) {
      kernel->Run(replica);
    };
  });
  std::copy(swept.begin(), swept.end(), job.spins);
}

}  // namespace jpamc
