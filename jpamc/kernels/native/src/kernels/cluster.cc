// The iso-site cluster move on one replica of a sparse model. The twin of xla/cluster.py.
#include <utility>
#include <vector>

#include "graph.h"
#include "noise.h"
#include "parallel.h"

namespace jpamc {
namespace {

// The label that `site` would move to at no cost, drawn from all such labels; or -1.
int IsoLabel(const Graph& graph, const uint8_t* labels, int site, uint32_t seed) {
  uint32_t cost[kMostStates];
  std::fill_n(cost, graph.states, 0);
  for (int entry = graph.start[site]; entry < graph.start[site + 1]; ++entry) {
    cost[labels[graph.neighbours[entry]]] += graph.weights[entry];
  }
  int chosen = -1;
  uint32_t highest = 0;
  for (int k = 0; k < graph.states; ++k) {
    if (k == labels[site] || cost[k] != cost[labels[site]]) continue;
    const uint32_t priority = Hash(seed, uint32_t(site) * graph.states + k) | 1;
    if (priority > highest) highest = priority, chosen = k;
  }
  return chosen;
}

// Relabels the largest of `trials` random maximal independent sets of iso-sites.
void MoveCluster(const Graph& graph, uint32_t seed, int trials, uint8_t* labels) {
  struct IsoSite {
    uint32_t priority;
    int site, label;
  };
  std::vector<IsoSite> candidates, chosen, largest;
  for (int site = 0; site < graph.free; ++site) {
    const int label = IsoLabel(graph, labels, site, seed);
    if (label >= 0) candidates.push_back({0, site, label});
  }
  std::vector<int> blocked_in(graph.free + graph.states, -1);
  for (int trial = 0; trial < trials; ++trial) {
    for (IsoSite& iso : candidates) iso.priority = Hash(Hash(~seed, trial), iso.site);
    std::sort(candidates.begin(), candidates.end(),
              [](const IsoSite& a, const IsoSite& b) { return a.priority > b.priority; });
    chosen.clear();
    for (const IsoSite& iso : candidates) {
      if (blocked_in[iso.site] == trial) continue;
      chosen.push_back(iso);
      for (int entry = graph.start[iso.site]; entry < graph.start[iso.site + 1]; ++entry) {
        if (graph.weights[entry] != 0) blocked_in[graph.neighbours[entry]] = trial;
      }
    }
    if (chosen.size() > largest.size()) std::swap(chosen, largest);
  }
  for (const IsoSite& iso : largest) labels[iso.site] = uint8_t(iso.label);
}

}  // namespace

JPAMC_KERNEL(cluster) {
  const auto labels = call.InPlace<uint8_t>(2);
  const Graph graph = ReadGraph(call, labels.Size(1));
  const auto seeds = call.Operand<uint32_t>(1);
  const int trials = call.Option("trials");
  JPAMC_REQUIRE(seeds.Size() == labels.Size());
  JPAMC_REQUIRE(AllBelow(labels.data, labels.Count(), graph.states));
  ParallelFor(call, call.Option("threads"), labels.Size(), [&] {
    return [&](int row) {
      MoveCluster(graph, seeds.data[row], trials, labels.data + row * labels.Size(1));
    };
  });
}

}  // namespace jpamc
