// The operands that every sweep kernel takes first. The twin of `Target.sweep` in calls.py.
#pragma once

#include "call.h"
#include "noise.h"

namespace jpamc {

enum Rule : int32_t { kGibbs, kMetropolis, kSoftmax, kCascade, kTabu };

struct Sweeps {
  explicit Sweeps(Call& call, Rule last_rule = kCascade)
      : rule(Rule(call.Option("rule"))),
        random_order(call.Option("random_order")),
        threads(call.Option("threads")) {
    const auto population = call.InPlace<uint32_t>(3);
    const auto energies = call.Result<int32_t>(1);
    const auto pool = call.Operand<float>(2);
    const auto control = call.Operand<int32_t>(1);
    JPAMC_REQUIRE(population.Size(2) % 32 == 0 && energies.Size() == 32 * population.Size());
    JPAMC_REQUIRE(pool.Size() >= 1 && pool.Size(1) == kPoolSize && control.Size() == 5);
    spins = population.data, energy = energies.data;
    words = population.Size(), planes = population.Size(1), sites = population.Size(2);
    noise = pool.data, noise_rows = pool.Size();
    const int32_t* c = control.data;
    seed = c[0], first_sweep = c[1], sweeps = c[2], first_word = c[3];
    JPAMC_REQUIRE(first_word >= 0 && first_word + population.Size() < (1 << 25));
    JPAMC_REQUIRE(rule >= kGibbs && rule <= last_rule);
    replicas = std::clamp<int64_t>(int64_t(c[4]) - 32 * first_word, 0, energies.Size());
  }

  uint32_t SweepSeed(int sweep) const { return Hash(seed, uint32_t(first_sweep) + sweep); }

  uint32_t* spins;  // [words, planes, sites]
  int32_t* energy;  // [words * 32]
  int words, planes, sites;
  int first_word;      // This shard's place in the whole population.
  int replicas;        // This shard's, without the padding.
  const float* noise;  // [noise_rows, kPoolSize]
  int noise_rows;
  uint32_t seed;
  int first_sweep, sweeps;
  Rule rule;
  bool random_order;
  int threads;
};

}  // namespace jpamc
