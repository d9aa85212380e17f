// The energies of bit-sliced replicas.
#pragma once

#include "bitsliced.h"
#include "unit_rows.h"

namespace jpamc {

// The energy is the number of satisfied edges, negated, plus the number of the others. Rows meet
// each edge twice but an anchor's only once, so those are counted again.
//
// differ(site, offset) marks the replicas in which a site and a neighbour have different labels.
template <int kWords, bool kSigned, class Differ>
void WriteUnitEnergy(const SparseSweeps& job, const UnitRows& rows, int first_word, Differ differ) {
  using V = Words<kWords>;
  constexpr int kShortBits = 8, kMostPending = (1 << kShortBits) - 1;
  const Graph graph = job.graph;
  auto twice = Sliced<V, 32>::Constant(0);
  auto recent = Sliced<V, kShortBits>::Constant(0);
  int pending = 0;
  const auto flush = [&]() JPAMC_LAMBDA {
    const auto copy = recent;  // Keeps `recent` itself in registers.
    twice.AddUnsigned(copy.plane, kShortBits);
    recent = recent.Constant(pending = 0);
  };
  const auto add = [&](int site, int first, int count) JPAMC_LAMBDA {
    if (pending + count > kMostPending) flush();
    pending += count;
    const uint32_t* row = rows.offsets + first;
    const uint32_t* negative = rows.ramp + (first - graph.start[site] - job.leading[site]);
    recent.Count(count, [&](int j) JPAMC_LAMBDA {
      return differ(site, row[j]) ^ (kSigned ? negative[j] : 0);
    });
  };
  for (int site = 0; site < graph.free; ++site) {
    const int begin = graph.start[site], end = graph.start[site + 1];
    for (int first = begin; first < end; first += kMostPending) {
      add(site, first, std::min(kMostPending, end - first));
    }
  }
  for (int i = 0; i < rows.anchor_count; ++i) add(rows.anchors[i].site, rows.anchors[i].entry, 1);
  flush();
  const int64_t ends = int64_t(graph.start[graph.free]) + rows.anchor_count;
  for (int w = 0; w < kWords; ++w) {
    if (!job.Holds(first_word + w)) continue;
    int32_t* energy = job.EnergyOf(first_word + w);
    twice.Extract(w, energy);
    for (int lane = 0; lane < 32; ++lane) energy[lane] = int32_t(ends / 2 - energy[lane]);
  }
}

}  // namespace jpamc
