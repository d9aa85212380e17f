// The costs in a dense bipartite graph, such as a restricted Boltzmann machine, by table look-ups.
//
// The sites of one side share their neighbours, and no edge joins two of them. Four neighbours'
// labels are an index into a table of 16 rows, each of which has their weights' sum for many sites.
// So one vector addition does the work of four, and needs no mask. This is the "method of the four
// Russians". The sums are the same integers as the lists give.
#pragma once

#include <vector>

#include "sparse.h"

namespace jpamc {

// The weights between the two sides, as matrices that all threads read.
class Bipartite {
 public:
  static constexpr int kTile = 32;  // The sites whose sums are held in registers.
  static constexpr int kGroup = 4;  // The neighbours that make one index.

  struct Side {
    int first, sites, other_first, others;
    int groups;                     // of others
    std::vector<uint32_t> doubled;  // [tiles, groups * kGroup, kTile]: twice the weights
    std::vector<uint32_t> base;     // [tiles * kTile]: the costs if all others hold label 0
  };

  // Null unless the first sites have edges only to the rest, and the rest only to them, and enough
  // of those edges exist. `cost_bytes` is the size of a cost in the lists' sweep.
  static std::unique_ptr<Bipartite> IfItPays(const SparseSweeps& job, int cost_bytes) {
    const Graph& graph = job.graph;
    const int64_t entries = graph.start[graph.free];
    if (job.random_order || entries < int64_t{kTile} * graph.free) return {};
    const int border = Border(graph);
    const int64_t cells = 2 * int64_t{RoundUp(border)} * RoundUp(graph.free - border);
    // As measured, a listed entry takes a little longer than a cell for each of those bytes.
    if (border == 0 || cells > entries * cost_bytes) return {};
    return std::make_unique<Bipartite>(graph, border);
  }

  Bipartite(const Graph& graph, int border)
      : sides_{Read(graph, 0, border, border, graph.free - border),
               Read(graph, border, graph.free - border, 0, border)} {}

  const Side& side(int number) const { return sides_[number]; }

 private:
  static int RoundUp(int sites) { return (sites + kTile - 1) / kTile * kTile; }

  // The first site of the second side; or 0 if the sites are not in two such sides.
  static int Border(const Graph& graph) {
    const uint32_t* const neighbours = reinterpret_cast<const uint32_t*>(graph.neighbours);
    const auto has_neighbour = [&](int site, uint32_t from, uint32_t count) {
      uint32_t found = 0;
      for (int entry = graph.start[site]; entry < graph.start[site + 1]; ++entry) {
        found |= neighbours[entry] - from < count;
      }
      return found != 0;
    };
    int border = 0;
    while (border < graph.free && !has_neighbour(border, 0, border + 1)) ++border;
    if (border == graph.free) return 0;
    for (int site = graph.free - 1; site >= 0; --site) {
      const bool within = site < border ? has_neighbour(site, 0, border)
                                        : has_neighbour(site, border, graph.free - border);
      if (within) return 0;
    }
    return border;
  }

  static Side Read(const Graph& graph, int first, int sites, int other_first, int others) {
    Side side{first, sites, other_first, others, (others + kGroup - 1) / kGroup, {}, {}};
    const size_t rows = size_t(side.groups) * kGroup;
    side.doubled.resize(RoundUp(sites) * rows);
    side.base.resize(RoundUp(sites));
    for (int i = 0; i < sites; ++i) {
      uint32_t* const column = side.doubled.data() + i / kTile * rows * kTile + i % kTile;
      uint32_t base = 0;
      for (int entry = graph.start[first + i]; entry < graph.start[first + i + 1]; ++entry) {
        const int neighbour = graph.neighbours[entry];
        const uint32_t weight = graph.weights[entry];
        base += neighbour == graph.free + 1 ? weight : -weight;  // That anchor holds label 1.
        if (neighbour < graph.free) column[size_t(neighbour - other_first) * kTile] += 2 * weight;
      }
      side.base[i] = base;
    }
    return side;
  }

  Side sides_[2];
};

// One thread's work on a `Bipartite`. Replica 8 * byte + bit is in its lane bit * bytes + byte.
class CostTables {
 public:
  CostTables(const Bipartite& graph, int bytes, Scratch& scratch)
      : graph_(graph),
        bytes_(bytes),
        lanes_(8 * bytes),
        indices_(scratch.Take<uint8_t>(
            size_t(std::max(graph.side(0).groups, graph.side(1).groups)) * lanes_)),
        tables_(scratch.Take<Row>(kChunk * kRows)),
        sums_(scratch.Take<Row>(lanes_)),
        costs_(scratch.Take<int32_t>(8 * lanes_)) {}

  int border() const { return graph_.side(1).first; }

  // Calls visit(site, costs[lanes]) for each site of a side, with the costs of going from label 0
  // to label 1. `spins` has `stride` bytes for each site.
  template <class Visit>
  JPAMC_INLINE void ForEachSite(int number, const uint8_t* spins, int stride, Visit visit) {
    const Bipartite::Side& side = graph_.side(number);
    FillIndices(side, spins, stride);
    for (int tile = 0; tile < side.sites; tile += kTile) {
      SumTile(side, tile);
      for (int i = 0; i < std::min(kTile, side.sites - tile); ++i) {
        if (i % 8 == 0) TransposeCosts(i);
        visit(side.first + tile + i, costs_ + i % 8 * lanes_);
      }
    }
  }

 private:
  static constexpr int kTile = Bipartite::kTile, kGroup = Bipartite::kGroup, kRows = 1 << kGroup;
  static constexpr int kChunk = 8;  // The groups whose tables share the L1 cache with the sums.
  using V = Words<kWidestWords>;
  static constexpr int kVectors = kTile / kWidestWords;

  struct Row {
    V parts[kVectors];
  };

  // An index is its row's place in the table, in units of 8 bytes, which an address can scale by.
  void FillIndices(const Bipartite::Side& side, const uint8_t* spins, int stride) {
    static_assert(sizeof(Row) / 8 * (kRows - 1) < 256);
    constexpr uint64_t kLowBits = 0x0101010101010101;
    std::fill_n(indices_, size_t(side.groups) * lanes_, 0);
    for (int other = 0; other < side.others; ++other) {
      const uint8_t* const labels = spins + size_t(side.other_first + other) * stride;
      uint8_t* const indices = indices_ + size_t(other / kGroup) * lanes_;
      const uint64_t step = sizeof(Row) / 8 << other % kGroup;
      for (int byte = 0; byte < bytes_; byte += 8) {
        const uint64_t eight = Load<uint64_t>(labels + byte);
        JPAMC_UNROLL
        for (int bit = 0; bit < 8; ++bit) {
          uint8_t* const at = indices + bit * bytes_ + byte;
          Store(at, Load<uint64_t>(at) + (eight >> bit & kLowBits) * step);
        }
      }
    }
  }

  void SumTile(const Bipartite::Side& side, int tile) {
    std::fill_n(sums_, lanes_, Load<Row>(side.base.data() + tile));
    const uint32_t* const weights = side.doubled.data() + size_t(tile) * side.groups * kGroup;
    int group = 0;
    for (; group + kChunk <= side.groups; group += kChunk) AddGroups<kChunk>(weights, group);
    for (; group < side.groups; ++group) AddGroups<1>(weights, group);
  }

  template <int kGroups>
  JPAMC_INLINE void AddGroups(const uint32_t* weights, int first) {
    Row* const tables = tables_;
    for (int group = 0; group < kGroups; ++group) {
      FillTable(weights + size_t(first + group) * kGroup * kTile, tables + group * kRows);
    }
    const uint8_t* const indices = indices_ + size_t(first) * lanes_;
    Row* const sums = sums_;
    for (size_t lane = 0, lanes = lanes_; lane < lanes; ++lane) {
      V sum[kVectors];
      JPAMC_UNROLL
      for (int i = 0; i < kVectors; ++i) sum[i] = sums[lane].parts[i];
      JPAMC_UNROLL
      for (int group = 0; group < kGroups; ++group) {
        const uint64_t* const table = reinterpret_cast<const uint64_t*>(tables + group * kRows);
        const V* const row = reinterpret_cast<const V*>(table + indices[group * lanes + lane]);
        JPAMC_UNROLL
        for (int i = 0; i < kVectors; ++i) sum[i] += row[i];
      }
      JPAMC_UNROLL
      for (int i = 0; i < kVectors; ++i) sums[lane].parts[i] = sum[i];
    }
  }

  static JPAMC_INLINE void FillTable(const uint32_t* weights, Row* table) {
    for (int part = 0; part < kVectors; ++part) {
      V sums[kRows];
      sums[0] = V{};
      JPAMC_UNROLL
      for (int row = 1; row < kRows; ++row) {
        const uint32_t* const lowest = weights + __builtin_ctz(row) * kTile;
        sums[row] = sums[row & (row - 1)] + Load<V>(lowest + part * kWidestWords);
      }
      JPAMC_UNROLL
      for (int row = 0; row < kRows; ++row) table[row].parts[part] = sums[row];
    }
  }

  // From the sums of each lane to the costs of eight sites.
  void TransposeCosts(int first) {
    for (int lane = 0; lane < lanes_; lane += 8) {
      Words<8> square[8];
      JPAMC_UNROLL
      for (int i = 0; i < 8; ++i) {
        square[i] = Load<Words<8>>(reinterpret_cast<const uint32_t*>(sums_ + lane + i) + first);
      }
      Transpose(square);
      JPAMC_UNROLL
      for (int i = 0; i < 8; ++i) Store(costs_ + i * lanes_ + lane, square[i]);
    }
  }

  const Bipartite& graph_;
  const int bytes_, lanes_;
  uint8_t* const indices_;  // [groups, lanes]
  Row* const tables_;       // [kChunk, kRows]
  Row* const sums_;         // [lanes]
  int32_t* const costs_;    // [8, lanes]
};

}  // namespace jpamc
