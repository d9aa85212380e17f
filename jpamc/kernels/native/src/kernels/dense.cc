// Sweeps over a dense matrix, one replica at a time, with cached fields.
//
// A site's spin is 1 - 2 * label, and its field is h + sum of w * spin. Within a block of sites,
// flips reach only the fields that are about to be read. After the block they reach all fields
// together. For packed couplings that is a carry-save count down the flipped rows, and rows of
// bytes are added up in 16 bits.
#include "bitsliced.h"
#include "byte_counts.h"
#include "parallel.h"
#include "scratch.h"
#include "sweeps.h"

namespace jpamc {
namespace {

constexpr int kDenseBlock = 512;
constexpr int kDenseGroup = 32;  // Consecutive sites that share a hashed offset in the pool.

struct DenseSweeps : Sweeps {
  explicit DenseSweeps(Call& call) : Sweeps(call), narrow(call.Option("narrow")) {
    const auto couplings = call.AnyOperand();
    const auto linear_terms = call.Operand<int32_t>(1);
    const auto cached = call.Result<int32_t>(2);
    free = *call.Operand<int32_t>(0).data, entry = couplings.element;
    const bool packed = entry.Is<uint32_t>();
    JPAMC_REQUIRE(planes == 1 && sites % kDenseBlock == 0 && linear_terms.Size() == sites);
    JPAMC_REQUIRE(free >= 0 && free <= sites);
    JPAMC_REQUIRE(packed || entry.Is<int8_t>() || entry.Is<int16_t>() ||
                  (entry.Is<int32_t>() && !narrow));
    JPAMC_REQUIRE(couplings.rank == 2 && couplings.Size() == sites);
    JPAMC_REQUIRE(couplings.Size(1) == (packed ? sites / 32 : sites));
    JPAMC_REQUIRE(cached.Size(1) == sites && (cached.Size() == 0 || cached.Size() >= replicas));
    std::fill_n(cached.data, cached.Count(), 0);
    matrix = couplings.data, linear = linear_terms.data;
    fields = cached.Size() ? cached.data : nullptr;
  }

  const void* matrix;     // [sites, sites / 32] bits, set for -1; or [sites, sites] integers
  Element entry;          // The matrix's.
  bool narrow;            // Whether a field fits 16 bits.
  const int32_t* linear;  // [sites]
  int free;
  int32_t* fields;  // [replicas, sites], or null
};

// T holds a field. Entry is the matrix's element type, or void for packed bits.
template <class T, class Entry>
class DenseKernel {
  using L = Lanes<T>;
  using Value = typename L::Value;
  using Mask = typename L::Mask;
  using Counts = ByteCounts<T>;
  static constexpr bool kPacked = std::is_void_v<Entry>;
  // A packed matrix cannot hold a zero, so its diagonal is +1 and every field includes its own
  // spin.
  static constexpr int kDiagonal = kPacked;
  using Partial = std::conditional_t<std::is_same_v<Entry, int8_t>, int16_t, T>;
  static constexpr int kMostInPartial = 256;  // rows, so that a sum of bytes fits 16 bits
  static constexpr int kStreams = 4;          // Rows that are read side by side.

 public:
  DenseKernel(const DenseSweeps& job, uint32_t* swept)
      : job_(job),
        swept_(swept),
        columns_((job.free + kDenseBlock - 1) / kDenseBlock * kDenseBlock),
        fields_(scratch_.Take<T>(columns_)),
        partial_(scratch_.Take<Partial>(kPacked ? 0 : columns_)),
        pool_(scratch_.Take<T>(kPoolSize + kBlockLanes)) {
    FillThresholds(job.noise, pool_);
    for (int i = 0; i < kPoolSize + kBlockLanes; ++i) pool_[i] -= kDiagonal;
  }

  void Run(int replica) {
    Read(replica);
    for (int sweep = 0; sweep < job_.sweeps; ++sweep) {
      const uint32_t seed = job_.SweepSeed(sweep);
      replica_seed_ = Hash(seed, 32 * job_.first_word + replica);
      if (job_.random_order) {
        InRandomOrder(seed, job_.free, [&](int site) { UpdateSite(site); });
      } else {
        for (int first = 0; first < job_.free; first += kDenseBlock) UpdateBlock(first);
      }
    }
    int64_t twice = 0;
    for (int site = 0; site < job_.free; ++site) {
      const int64_t field = int64_t(fields_[site]) - kDiagonal * Spin(site);
      twice += Spin(site) * (field + job_.linear[site]);
      if (job_.fields) job_.fields[size_t(replica) * job_.sites + site] = int32_t(field);
    }
    job_.energy[replica] = int32_t(twice / 2);
  }

 private:
  int Spin(int site) const { return 1 - 2 * int(labels_[site / 32] >> site % 32 & 1); }

  const T* Thresholds(unsigned site) const {
    return pool_ + PoolOffset(Hash(replica_seed_, site / kDenseGroup)) + site % kDenseGroup;
  }

  // Replicas are relatives, so the fields follow from those of the last one by few rows.
  void Read(int replica) {
    const uint32_t* const last = labels_;
    labels_ = swept_ + size_t(replica) * (job_.sites / 32);
    const uint32_t* words = job_.spins + size_t(replica / 32) * job_.sites;
    for (int first = 0; first < job_.sites; first += 32) {
      uint32_t bits = 0;
      for (int i = 0; i < 32; ++i) bits |= (words[first + i] >> replica % 32 & 1) << i;
      labels_[first / 32] = bits;
    }
    if (!last) std::copy_n(job_.linear, columns_, fields_);
    for (int site = 0; site < job_.free; ++site) {
      if (!last || (last[site / 32] ^ labels_[site / 32]) >> site % 32 & 1) Hold(site);
      if (held_ == kDenseBlock / 2 || site == job_.free - 1) Flush(last ? 2 : 1);
    }
  }

  // Notes that the site's row, times its present spin, is still to be added to the fields.
  JPAMC_INLINE void Hold(int site) {
    rows_[held_] = static_cast<const char*>(job_.matrix) + site * RowBytes();
    negated_[held_++] = -(labels_[site / 32] >> site % 32 & 1);
  }

  JPAMC_INLINE size_t RowBytes() const {
    if constexpr (kPacked) {
      return size_t(job_.sites) / 8;
    } else {
      return job_.sites * sizeof(Entry);
    }
  }

  // Adds `times` the i-th held row to one register of fields.
  JPAMC_INLINE Value AddRow(Value fields, int i, int piece, int times) const {
    return AddRow(fields, rows_[i], negated_[i], piece, times);
  }

  static JPAMC_INLINE Value AddRow(Value fields, const char* entries, uint32_t negated, int piece,
                                   int times) {
    if constexpr (kPacked) {
      const Mask minus = L::MaskAt(entries, piece) ^ Mask(negated);
      return L::AddWhere(minus, L::Add(fields, L::Fill(T(times))), L::Fill(T(-2 * times)));
    } else {
      const Value row = Widened<T, Entry>(entries + piece * L::kCount * sizeof(Entry));
      const auto factor = std::make_unsigned_t<T>((times ^ negated) - negated);
      return L::Add(fields, (Value)((typename L::Wrapping)row * factor));
    }
  }

  void UpdateSite(int site) {
    if (-Spin(site) * int64_t(fields_[site]) > *Thresholds(site)) return;
    labels_[site / 32] ^= 1u << site % 32;
    Hold(site);
    Flush(2);
  }

  void UpdateBlock(int first) {
    const int end = std::min(job_.free, first + kDenseBlock);
    [[maybe_unused]] Value ahead[Counts::kPieces];  // 32 fields, with `counted` rows added
    for (int site = first, counted = 0; site < end; site += L::kCount) {
      const int piece = site / L::kCount;
      Value fields = Load<Value>(fields_ + site);
      if constexpr (kPacked && kCountsInBytes) {
        if (site % 32 == 0) counted = CountAhead(site, ahead);
        fields = ahead[piece % Counts::kPieces];
      }
      for (int i = counted; i < held_; ++i) fields = AddRow(fields, i, piece, 2);
      UpdatePiece(piece, fields, std::min(L::kCount, end - site));
    }
    Flush(2);
  }

  // Each flip waits for the one before, so nothing on that path goes through memory but its row.
  JPAMC_INLINE void UpdatePiece(unsigned piece, Value fields, int sites) {
    const Value thresholds = Load<Value>(Thresholds(piece * L::kCount));
    const Mask up = ~L::MaskAt(labels_, piece);
    const size_t row_bytes = RowBytes();
    const char* const rows = static_cast<const char*>(job_.matrix) + piece * L::kCount * row_bytes;
    uint64_t waiting = (uint64_t{1} << sites) - 1;
    Mask labels = ~up;
    int held = held_;
    while (const uint64_t flips = L::AtMost(L::NegateWhere(up, fields), thresholds) & waiting) {
      const unsigned lane = __builtin_ctzll(flips);
      const char* const row = rows + lane * row_bytes;
      const uint32_t negated = -(uint32_t(up) >> lane & 1);
      fields = AddRow(fields, row, negated, piece, 2);
      waiting &= ~uint64_t{1} << lane, labels ^= 1u << lane;
      rows_[held] = row, negated_[held++] = negated;
    }
    held_ = held;
    Store(reinterpret_cast<char*>(labels_) + piece * sizeof(Mask), labels);
  }

  // The fields of 32 sites with the first of the held rows added. Returns how many those are.
  JPAMC_INLINE int CountAhead(int site, Value* ahead) const {
    const int rows = std::min(held_, Counts::kMost);
    Counts minus;
    for (int i = 0; i < rows; ++i) {
      minus.Add((Words<8>{} + Load<uint32_t>(rows_[i] + site / 8)) ^ (Words<8>{} + negated_[i]));
    }
    JPAMC_UNROLL
    for (int p = 0; p < Counts::kPieces; ++p)
      ahead[p] = Load<Value>(fields_ + site + p * L::kCount);
    minus.TakeFrom(ahead, T(2 * rows), 2);
    return rows;
  }

  void Flush(int times) {
    if constexpr (kPacked) {
      if (held_ >= 64) return CountRows<10>(times);
      if (held_ >= 16) return CountRows<6>(times);
      if (held_ > 0) CountRows<4>(times);
    } else {
      if (held_ == 1) {
        Value* const fields = reinterpret_cast<Value*>(fields_);
        for (int p = 0; p < columns_ / L::kCount; ++p) fields[p] = AddRow(fields[p], 0, p, times);
      } else {
        for (int i = 0; i < held_; i += kMostInPartial) {
          SumRows(i, std::min(held_, i + kMostInPartial), times);
        }
      }
      held_ = 0;
    }
  }

  // Adds some of the held rows to the fields. Each row is read from end to end, which prefetches.
  void SumRows(int first, int end, int times) {
    std::fill_n(partial_, columns_, 0);
    const char* waiting[2][kStreams];
    int counts[2] = {};
    for (int i = first; i < end; ++i) {
      const int minus = negated_[i] & 1;
      waiting[minus][counts[minus]++] = rows_[i];
      if (counts[minus] == kStreams) Stream<kStreams>(waiting[minus], minus), counts[minus] = 0;
    }
    for (const int minus : {0, 1}) {
      if (counts[minus] & 2) Stream<2>(waiting[minus], minus);
      if (counts[minus] & 1) Stream<1>(waiting[minus] + counts[minus] - 1, minus);
    }
    Value* const fields = reinterpret_cast<Value*>(fields_);
    const Partial* const partial = partial_;
    for (int p = 0, pieces = columns_ / L::kCount; p < pieces; ++p) {
      const Value sum = Widened<T, Partial>(partial + p * L::kCount);
      fields[p] = L::Add(fields[p], times == 2 ? L::Add(sum, sum) : sum);
    }
  }

  template <int kRows>
  JPAMC_INLINE void Stream(const char* const* given, bool minus) {
    using Sum = typename Lanes<Partial>::Wrapping;
    const Entry* rows[kRows];
    for (int r = 0; r < kRows; ++r) rows[r] = reinterpret_cast<const Entry*>(given[r]);
    Partial* const partial = partial_;
    for (int at = 0, end = columns_; at < end; at += Lanes<Partial>::kCount) {
      Sum sum{};
      JPAMC_UNROLL
      for (int r = 0; r < kRows; ++r) sum += (Sum)Widened<Partial, Entry>(rows[r] + at);
      Store(partial + at, minus ? Load<Sum>(partial + at) - sum : Load<Sum>(partial + at) + sum);
    }
  }

  template <int kBits>
  void CountRows(int times) {
    using V = Words<kWidestWords>;
    constexpr int kPieces = 32 * kWidestWords / L::kCount;
    const int held = held_, bits = 32 - __builtin_clz(held);
    const size_t bytes = columns_ / 8;
    for (size_t at = 0; at < bytes; at += sizeof(V)) {
      // Too many rows advance together for the hardware to prefetch them.
      const size_t ahead = std::min(at + 192, bytes - sizeof(V));
      auto minus = Sliced<V, kBits>::Constant(0);
      minus.Count(held, [&](int i) JPAMC_LAMBDA {
        __builtin_prefetch(rows_[i] + ahead, 0, 2);
        return Load<V>(rows_[i] + at) ^ negated_[i];
      });
      const auto planes = minus;
      Value* fields = reinterpret_cast<Value*>(fields_ + 8 * at);
      if constexpr (kCountsInBytes) {
        if (bits <= Counts::kBits) {
          TakePlanes<std::min(kBits, Counts::kBits)>(planes.plane, held, times, fields);
          continue;
        }
      }
      Value sums[kPieces];
      JPAMC_UNROLL
      for (int p = 0; p < kPieces; ++p) sums[p] = L::Add(fields[p], L::Fill(T(times * held)));
      for (int j = 0; j < bits; ++j) {
        const Value term = L::Fill(T(-(2 * times << j)));
        JPAMC_UNROLL
        for (int p = 0; p < kPieces; ++p) {
          sums[p] = L::AddWhere(L::MaskAt(&planes.plane[j], p), sums[p], term);
        }
      }
      JPAMC_UNROLL
      for (int p = 0; p < kPieces; ++p) fields[p] = sums[p];
    }
    held_ = 0;
  }

  // Adds `held` rows, `times` over, to 256 fields. The planes count the rows that hold -1.
  template <int kBits>
  static JPAMC_INLINE void TakePlanes(const void* planes, int held, int times, Value* fields) {
    const auto* words = static_cast<const uint32_t*>(planes);
    asm("" : "+r"(words) : : "memory");  // A word is copied fastest from memory.
    for (int word = 0; word < 8; ++word) {
      Counts minus;
      JPAMC_UNROLL
      for (int j = kBits - 1; j >= 0; --j) {
        minus.Double();
        minus.Add(Words<8>{} + Load<uint32_t>(words + 8 * j + word));
      }
      minus.TakeFrom(fields + word * Counts::kPieces, T(times * held), times);
    }
  }

  const DenseSweeps& job_;
  uint32_t* const swept_;  // [replicas, sites / 32], a row of bits for each replica
  const int columns_;
  Scratch scratch_;
  T* const fields_;
  Partial* const partial_;  // The sum of some held rows.
  T* const pool_;
  uint32_t* labels_ = nullptr;
  uint32_t replica_seed_ = 0;
  int held_ = 0;
  const char* rows_[kDenseBlock];
  uint32_t negated_[kDenseBlock];
};

// Writes one replica's row of bits back into its lane of the population's words.
void Deposit(const uint32_t* __restrict bits, int lane, int sites, uint32_t* __restrict words) {
  for (int first = 0; first < sites; first += 32) {
    for (int i = 0; i < 32; ++i) {
      words[first + i] = (words[first + i] & ~(1u << lane)) | (bits[first / 32] >> i & 1) << lane;
    }
  }
}

template <class T, class Entry>
void RunDense(Call& call, const DenseSweeps& job) {
  const size_t length = job.sites / 32;
  std::vector<uint32_t> swept(job.replicas * length);
  std::fill_n(job.energy, 32 * job.words, 0);
  ParallelFor(call, job.threads, job.replicas, [&] {
    return [kernel = std::make_unique<DenseKernel<T, Entry>>(job, swept.data())](int replica) {
      kernel->Run(replica);
    };
  });
  for (int replica = 0; replica < job.replicas; ++replica) {
    Deposit(swept.data() + replica * length, replica % 32, job.sites,
            job.spins + size_t(replica / 32) * job.sites);
  }
}

}  // namespace

JPAMC_KERNEL(dense) {
  const DenseSweeps job(call);
  auto* run = job.narrow ? RunDense<int16_t, int16_t> : RunDense<int32_t, int16_t>;
  if (job.entry.Is<int8_t>())
    run = job.narrow ? RunDense<int16_t, int8_t> : RunDense<int32_t, int8_t>;
  if (job.entry.Is<int32_t>()) run = RunDense<int32_t, int32_t>;
  if (job.entry.Is<uint32_t>())
    run = job.narrow ? RunDense<int16_t, void> : RunDense<int32_t, void>;
  run(call, job);
}

}  // namespace jpamc
