// Sweeps over a dense matrix, one replica at a time, with cached fields.
//
// A site's spin is 1 - 2 * label, and its field is h + sum of w * spin. Within a block of sites,
// flips reach only the fields that are about to be read. After the block they reach all fields
// together, which for packed couplings is a carry-save count down the flipped rows.
#pragma once

#include "bitsliced.h"
#include "noise.h"
#include "scratch.h"

namespace jpamc {

constexpr int kDenseBlock = 512;
constexpr int kDenseGroup = 32;  // Consecutive sites that share a hashed offset in the pool.

struct DenseSweeps {
  const void* matrix;     // [sites, sites / 32] bits, set for -1; or [sites, sites] integers
  const int32_t* linear;  // [sites]
  int free, sites;
  const uint32_t* spins;  // [words, sites]
  uint32_t* swept;        // [replicas, sites / 32], a row of bits for each replica
  int32_t* energy;        // [replicas]
  int32_t* fields;        // [replicas, sites], or null
  int first_replica;      // This shard's place in the whole population.
  const float* noise;
  uint32_t seed;
  int first_sweep, sweeps;
  bool random_order;
};

// T holds a field. Entry is the matrix's element type, or void for packed bits.
template <class T, class Entry>
class DenseKernel {
  using L = Lanes<T>;
  using Value = typename L::Value;
  using Mask = typename L::Mask;
  static constexpr bool kPacked = std::is_void_v<Entry>;
  // A packed matrix cannot hold a zero, so its diagonal is +1 and every field includes its own
  // spin.
  static constexpr int kDiagonal = kPacked;

 public:
  explicit DenseKernel(const DenseSweeps& job)
      : job_(job),
        columns_((job.free + kDenseBlock - 1) / kDenseBlock * kDenseBlock),
        fields_(scratch_.Take<T>(columns_)),
        pool_(scratch_.Take<T>(kPoolSize + kBlockLanes)) {
    FillThresholds(job.noise, pool_);
    for (int i = 0; i < kPoolSize + kBlockLanes; ++i) pool_[i] -= kDiagonal;
  }

  void Run(int replica) {
    Read(replica);
    for (int sweep = 0; sweep < job_.sweeps; ++sweep) {
      const uint32_t seed = Hash(job_.seed, uint32_t(job_.first_sweep) + sweep);
      replica_seed_ = Hash(seed, job_.first_replica + replica);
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

  const T* Thresholds(int site) const {
    return pool_ + PoolOffset(Hash(replica_seed_, site / kDenseGroup)) + site % kDenseGroup;
  }

  void Read(int replica) {
    labels_ = job_.swept + size_t(replica) * (job_.sites / 32);
    const uint32_t* words = job_.spins + size_t(replica / 32) * job_.sites;
    for (int first = 0; first < job_.sites; first += 32) {
      uint32_t bits = 0;
      for (int i = 0; i < 32; ++i) bits |= (words[first + i] >> replica % 32 & 1) << i;
      labels_[first / 32] = bits;
    }
    for (int site = 0; site < columns_; ++site) fields_[site] = T(job_.linear[site]);
    for (int site = 0; site < job_.free; ++site) {
      Hold(site);
      if (held_ == kDenseBlock / 2 || site == job_.free - 1) Flush(1);
    }
  }

  // Notes that the site's row, times its present spin, is still to be added to the fields.
  JPAMC_INLINE void Hold(int site) {
    size_t row_bytes = job_.sites / 8;
    if constexpr (!kPacked) row_bytes = job_.sites * sizeof(Entry);
    rows_[held_] = static_cast<const char*>(job_.matrix) + site * row_bytes;
    negated_[held_++] = -(labels_[site / 32] >> site % 32 & 1);
  }

  JPAMC_INLINE void Flip(int site) {
    labels_[site / 32] ^= 1u << site % 32;
    Hold(site);
  }

  // Adds `times` the i-th held row to one register of fields.
  JPAMC_INLINE Value AddRow(Value fields, int i, int piece, int times) const {
    if constexpr (kPacked) {
      const Mask minus = L::MaskAt(rows_[i], piece) ^ Mask(negated_[i]);
      return L::AddWhere(minus, L::Add(fields, L::Fill(T(times))), L::Fill(T(-2 * times)));
    } else {
      using Row = Vector<Entry, L::kCount>;
      const Value row = __builtin_convertvector(Load<Row>(rows_[i] + piece * sizeof(Row)), Value);
      const auto factor = std::make_unsigned_t<T>(negated_[i] ? -times : times);
      return L::Add(fields, (Value)((typename L::Wrapping)row * factor));
    }
  }

  void UpdateSite(int site) {
    if (-Spin(site) * int64_t(fields_[site]) > *Thresholds(site)) return;
    Flip(site);
    Flush(2);
  }

  void UpdateBlock(int first) {
    const int end = std::min(job_.free, first + kDenseBlock);
    for (int site = first; site < end; site += L::kCount) {
      const int piece = site / L::kCount;
      Value fields = Load<Value>(fields_ + site);
      for (int i = 0; i < held_; ++i) fields = AddRow(fields, i, piece, 2);
      const Value thresholds = Load<Value>(Thresholds(site));
      const Mask up = ~L::MaskAt(labels_, piece);
      uint64_t waiting = (uint64_t{1} << std::min(L::kCount, end - site)) - 1;
      while (const uint64_t flips = L::AtMost(L::NegateWhere(up, fields), thresholds) & waiting) {
        const int lane = __builtin_ctzll(flips);
        waiting &= ~uint64_t{1} << lane;
        Flip(site + lane);
        fields = AddRow(fields, held_ - 1, piece, 2);
      }
    }
    Flush(2);
  }

  void Flush(int times) {
    if constexpr (kPacked) {
      if (held_ >= 64) return CountRows<10>(times);
      if (held_ >= 16) return CountRows<6>(times);
      if (held_ > 0) CountRows<4>(times);
    } else {
      constexpr int kAtOnce = 8;
      for (int first = 0; held_ && first < columns_ / L::kCount; first += kAtOnce) {
        Value* fields = reinterpret_cast<Value*>(fields_) + first;
        Value sums[kAtOnce];
        std::copy_n(fields, kAtOnce, sums);
        for (int i = 0; i < held_; ++i) {
          JPAMC_UNROLL
          for (int j = 0; j < kAtOnce; ++j) sums[j] = AddRow(sums[j], i, first + j, times);
        }
        std::copy_n(sums, kAtOnce, fields);
      }
      held_ = 0;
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

  const DenseSweeps& job_;
  const int columns_;
  Scratch scratch_;
  T* const fields_;
  T* const pool_;
  uint32_t* labels_ = nullptr;
  uint32_t replica_seed_ = 0;
  int held_ = 0;
  const char* rows_[kDenseBlock];
  uint32_t negated_[kDenseBlock];
};

// Writes one replica's row of bits back into its lane of the population's words.
inline void Deposit(const uint32_t* __restrict bits, int lane, int sites,
                    uint32_t* __restrict words) {
  for (int first = 0; first < sites; first += 32) {
    for (int i = 0; i < 32; ++i) {
      words[first + i] = (words[first + i] & ~(1u << lane)) | (bits[first / 32] >> i & 1) << lane;
    }
  }
}

}  // namespace jpamc
