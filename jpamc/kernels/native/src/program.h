// The checked operands and results of the kernels for programs. model/program.py explains them.
#pragma once

#include <mutex>

#include "parallel.h"
#include "scratch.h"
#include "sweeps.h"

namespace jpamc {

enum Kind { kSoftUp, kSoftDown, kParity, kHardUp, kHardDown, kGeneral, kKinds };
constexpr int32_t kMostPenalty = 1 << 29;  // in an energy's first word

// Requires `count` rows whose entries all lie within an array of `size`.
inline const int32_t* RowStarts(Array<const int32_t> start, int64_t count, int64_t size) {
  JPAMC_REQUIRE(count >= 0 && start.Size() > count && start.data[0] >= 0);
  JPAMC_REQUIRE(std::is_sorted(start.data, start.data + count + 1) && start.data[count] <= size);
  return start.data;
}

struct ProgramSweeps : Sweeps {
  explicit ProgramSweeps(Call& call, bool may_walk = false) : Sweeps(call, kTabu) {
    const auto ints = [&] { return call.Operand<int32_t>(1); };
    const auto linears = ints(), starts = ints(), others = ints(), strengths = ints();
    JPAMC_REQUIRE(rule == kGibbs || rule == kMetropolis || (rule == kTabu && may_walk));
    JPAMC_REQUIRE(planes == 1 && noise_rows == 2);
    JPAMC_REQUIRE(linears.Size() == sites && others.Size() == strengths.Size());
    linear = linears.data, neighbours = others.data, weights = strengths.data;
    start = RowStarts(starts, sites, others.Size());
    JPAMC_REQUIRE(AllBelow(neighbours, start[sites], sites));

    const auto used = ints(), bases = ints(), kinds = ints();
    const auto sizes = call.Operand<float>(1);
    const auto firsts = ints(), held = ints(), amounts = ints();
    const auto partner_starts = ints(), partners = ints(), partner_amounts = ints();
    const auto prices = call.Operand<float>(1);
    const auto range = ints();
    JPAMC_REQUIRE(used.Size() == 2 && range.Size() == 2);
    hard = used.data[0], margins = used.data[1], first_loose = range.data[0],
    end_loose = range.data[1];
    const int64_t room = bases.Size();
    JPAMC_REQUIRE(0 <= hard && hard <= margins && margins <= room && kinds.Size() == room);
    JPAMC_REQUIRE(sizes.Size() == room && prices.Size() == room && amounts.Size() == held.Size());
    JPAMC_REQUIRE(0 <= first_loose && first_loose <= end_loose && end_loose <= sites);
    base = bases.data, kind = kinds.data, size = sizes.data, price = prices.data;
    margin = held.data, amount = amounts.data, partner = partners.data;
    entry_start = RowStarts(firsts, int64_t(kKinds) * sites, held.Size());
    const int entries = entry_start[kKinds * sites];
    partner_start = RowStarts(partner_starts, entries, partners.Size());
    partner_amount = partner_amounts.data;
    JPAMC_REQUIRE(AllBelow(margin, entries, margins) && partner_amounts.Size() == partners.Size());
    JPAMC_REQUIRE(AllBelow(partner, partner_start[entries], sites));
    fine_bits = *call.Operand<int32_t>(0).data;
    JPAMC_REQUIRE(fine_bits >= 0 && fine_bits < 30);

    const auto records = call.Result<uint32_t>(3);
    const auto fines = call.Result<int32_t>(1), ranks = call.Result<int32_t>(2);
    const auto counts = call.Result<int32_t>(1);
    JPAMC_REQUIRE(records.Count() == int64_t(words) * sites && fines.Size() == 32 * words);
    JPAMC_REQUIRE(ranks.Count() == 3 * 32 * words && counts.Size() == room);
    kept = records.data, fine = fines.data, rank = ranks.data, broken = counts.data;
    std::fill_n(broken, room, 0);
    std::fill_n(kept, records.Count(), 0);
    for (int32_t* figures : {energy, fine}) std::fill_n(figures, 32 * words, 0);
    std::fill_n(rank, ranks.Count(), 0);
  }

  // Adds one thread's counts of the replicas that break each hard margin.
  void AddBroken(const int32_t* counts) const {
    const std::lock_guard<std::mutex> lock(mutex_);
    for (int j = 0; j < hard; ++j) broken[j] += counts[j];
  }

  const int32_t *linear, *start, *neighbours, *weights;
  int hard, margins, first_loose, end_loose, fine_bits;
  const int32_t *base, *kind, *entry_start, *margin, *amount;
  const int32_t *partner_start, *partner, *partner_amount;
  const float *size, *price;
  uint32_t* kept;   // [words, sites]: each replica's record
  int32_t* fine;    // [words * 32]
  int32_t* rank;    // [3, words * 32]
  int32_t* broken;  // [margins]

 private:
  mutable std::mutex mutex_;
};

}  // namespace jpamc
