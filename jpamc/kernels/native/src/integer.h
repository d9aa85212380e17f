// An integer program as a kernel reads it. The twin of model/integer.py, which explains the arrays.
#pragma once

#include <cmath>
#include <cstring>
#include <vector>

#include "call.h"

namespace jpamc {

// An array of doubles, each of which came as two uint32.
class Doubles {
 public:
  Doubles(Call& call, int64_t least_size) {
    const auto words = call.Operand<uint32_t>(2);
    JPAMC_REQUIRE(words.Size() >= least_size && words.Size(1) == 2);
    words_ = words.data;
  }
  double operator[](int64_t i) const {
    double value;
    std::memcpy(&value, words_ + 2 * i, sizeof(value));
    return value;
  }

 private:
  const uint32_t* words_;
};

// The next operand: where each of `count` lists begins, and where the last ends.
inline const int32_t* Starts(Call& call, int count) {
  const auto start = call.Operand<int32_t>(1);
  JPAMC_REQUIRE(count >= 0 && start.Size() > count && start.data[0] == 0);
  JPAMC_REQUIRE(std::is_sorted(start.data, start.data + count + 1));
  return start.data;
}

// `count` lists of entries, each with an index below `limit` and an amount.
struct Lists {
  Lists(Call& call, int count, int limit)
      : start(Starts(call, count)),
        index(Indices(call, start[count], limit)),
        amount(call, start[count]) {}

  int Size(int list) const { return start[list + 1] - start[list]; }

  const int32_t* start;
  const int32_t* index;
  Doubles amount;

 private:
  static const int32_t* Indices(Call& call, int entries, int limit) {
    const auto index = call.Operand<int32_t>(1);
    JPAMC_REQUIRE(index.Size() >= entries && AllBelow(index.data, entries, limit));
    return index.data;
  }
};

struct IntegerCounts {
  IntegerCounts(Call& call, int sites) {
    const auto counts = call.Operand<int32_t>(1);
    JPAMC_REQUIRE(counts.Size() == 4 && AllBelow(counts.data, 3, sites));
    variables = counts.data[0], hard = counts.data[1], margins = counts.data[2];
    reads = counts.data[3];
    JPAMC_REQUIRE(variables > 0 && hard <= margins);
  }
  int variables, hard, margins, reads;
};

struct IntegerProgram : IntegerCounts {
  static constexpr int kMostDigits = 52;

  IntegerProgram(Call& call, int sites)
      : IntegerCounts(call, sites),
        objective(sites - 1),
        digit_start(Starts(call, variables)),
        ranges(call, sites),
        costs(call, sites),
        bounds(call, sites),
        weights(call, sites),
        by_margin(call, margins, variables),
        by_integer(call, variables, margins) {
    JPAMC_REQUIRE(digit_start[variables] <= sites);
    for (int variable = 0; variable < variables; ++variable) {
      const int digits = digit_start[variable + 1] - digit_start[variable];
      JPAMC_REQUIRE(digits <= kMostDigits && ranges[variable] >= 0);
    }
  }

  // The values that one lane of a word of spins holds.
  std::vector<double> Read(const uint32_t* word, int lane) const {
    std::vector<double> values(variables);
    for (int variable = 0; variable < variables; ++variable) {
      uint64_t value = 0;
      for (int site = digit_start[variable + 1]; site-- > digit_start[variable];) {
        value = 2 * value + (word[site] >> lane & 1);
      }
      values[variable] = std::min(double(value), ranges[variable]);
    }
    return values;
  }

  void Write(const std::vector<double>& values, uint32_t* word, int lane) const {
    for (int variable = 0; variable < variables; ++variable) {
      uint64_t value = values[variable];
      for (int site = digit_start[variable]; site < digit_start[variable + 1]; ++site) {
        word[site] = (word[site] & ~(1u << lane)) | uint32_t(value & 1) << lane;
        value /= 2;
      }
    }
  }

  int objective;  // Its place among the prices, the costs and the weights.
  const int32_t* digit_start;
  Doubles ranges, costs, bounds, weights;
  Lists by_margin, by_integer;
};

}  // namespace jpamc
