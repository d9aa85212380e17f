// A graph with weights of +1 and -1, in the form that the bit-sliced loops read fastest.
#pragma once

#include "sparse.h"

namespace jpamc {

// Of a site's degree and its slack together.
constexpr int kLargestUnitDegree = (1 << 14) - 1;

inline bool HasNegatives(const SparseSweeps& job) {
  uint32_t positives = 0;
  for (int site = 0; site < job.graph.free; ++site) positives += job.leading[site];
  return positives != uint32_t(job.graph.start[job.graph.free]);
}

// These loops are bound by the instruction rate, and an edge's sign costs a third of them. It is
// free where no edge is negative, and for two states where a mirror of complemented spins fits
// in the cache as well: a negative edge then points into the mirror.
inline bool NeedsSigns(const SparseSweeps& job, int words) {
  constexpr size_t kCacheBytes = 700 << 10;
  const bool mirror_fits =
      job.graph.states == 2 && size_t(job.graph.free) * words * 8 <= kCacheBytes;
  return !mirror_fits && HasNegatives(job);
}

// Runs the instance of Kernel<kWords, kSigned> that suits the job.
template <template <int, bool> class Kernel>
void RunUnit(Call& call, const SparseSweeps& job) {
  bool rows_fit = true;
  for (int site = 0; site < job.graph.free; ++site) {
    rows_fit &= uint32_t(job.graph.Degree(site)) + job.slack[site] <= kLargestUnitDegree;
  }
  JPAMC_REQUIRE(rows_fit && int64_t(job.sites) * job.graph.states <= 1 << 28);
  // Half-width vectors serve best when full ones would leave a thread idle.
  if (job.Tasks(kWidestWords) < job.threads || job.words <= 8) {
    if (NeedsSigns(job, 8)) return RunSparse<Kernel<8, true>>(call, job);
    return RunSparse<Kernel<8, false>>(call, job);
  }
  if (NeedsSigns(job, kWidestWords)) return RunSparse<Kernel<kWidestWords, true>>(call, job);
  RunSparse<Kernel<kWidestWords, false>>(call, job);
}

// A plane of the neighbour at one of UnitRows' offsets.
template <class V>
JPAMC_INLINE V At(const V* spins, uint32_t offset, int plane = 0) {
  return reinterpret_cast<const V*>(reinterpret_cast<const uint64_t*>(spins) + offset)[plane];
}

struct UnitRows {
  UnitRows(const SparseSweeps& job, uint32_t site_bytes, int mirror, Scratch& scratch)
      : offsets(scratch.Take<uint32_t>(job.graph.start[job.graph.free])),
        runs(scratch.Take<int32_t>(job.graph.free + 1)) {
    const Graph graph = job.graph;
    const int32_t* __restrict neighbours = graph.neighbours, * __restrict weights = graph.weights;
    uint32_t* __restrict offset = offsets;
    int highest = 0, widest = 0;
    for (int entry = 0, end = graph.start[graph.free]; entry < end; ++entry) {
      offset[entry] = (neighbours[entry] + (weights[entry] < 0 ? mirror : 0)) * (site_bytes / 8);
      highest = std::max(highest, neighbours[entry]);
    }
    if (highest >= graph.free) ListAnchors(graph, scratch);
    for (int site = 0, previous = -1; site < graph.free; ++site) {
      const int degree = graph.Degree(site);
      if (degree != previous || job.slack[site] != job.slack[site - 1]) runs[run_count++] = site;
      widest = std::max(widest, previous = degree);
    }
    runs[run_count] = graph.free;
    ramp = scratch.Take<uint32_t>(2 * widest) + widest;
    std::fill_n(ramp - widest, widest, 0u);
    std::fill_n(ramp, widest, ~0u);
  }

  // Calls update(begin, end) with the sites of one sweep, in runs of equal degree and slack.
  template <class Update>
  JPAMC_INLINE void Visit(const SparseSweeps& job, uint32_t seed, Update update) const {
    if (job.random_order) {
      InRandomOrder(seed, job.graph.free, [&](int site) { update(site, site + 1); });
    } else {
      for (int run = 0; run < run_count; ++run) update(runs[run], runs[run + 1]);
    }
  }

  uint32_t* const offsets;  // Each entry's place in the slab, in units of 8 bytes.
  int32_t* const runs;      // Where each run starts.
  int run_count = 0;
  uint32_t* ramp;  // Zeros before this place and all ones from it on: a row's signs, as masks.
  struct Place {
    int site, entry;
  }* anchors = nullptr;  // The entries that point at an anchor.
  int anchor_count = 0;

 private:
  void ListAnchors(const Graph& graph, Scratch& scratch) {
    anchors = scratch.Take<Place>(graph.start[graph.free] + 1);
    for (int site = 0; site < graph.free; ++site) {
      for (int entry = graph.start[site]; entry < graph.start[site + 1]; ++entry) {
        anchors[anchor_count] = {site, entry};
        anchor_count += graph.neighbours[entry] >= graph.free;
      }
    }
  }
};

}  // namespace jpamc
