// The checked operands of the permutation kernel, and a replica's products of flows and distances.
#pragma once

#include "program.h"

namespace jpamc {

constexpr int kMostRows = 1024;
constexpr int64_t kRowsForATrial =
    4;  // Judging a swap directly is as dear as so many rows of fields.

struct PermutationSweeps : ProgramSweeps {
  explicit PermutationSweeps(Call& call) : ProgramSweeps(call, /*may_walk=*/true) {
    const auto shape = call.Operand<int32_t>(1), cells = call.Operand<int32_t>(2),
               valid = call.Operand<int32_t>(1), lefts = call.Operand<int32_t>(3),
               rights = call.Operand<int32_t>(3);
    JPAMC_REQUIRE(shape.Size() == 2 && cells.Size(1) % 16 == 0 && cells.Count() == first_loose);
    rows = shape.data[0], columns = shape.data[1], height = cells.Size(), stride = cells.Size(1);
    JPAMC_REQUIRE(0 < rows && rows <= columns && rows <= height && columns <= stride);
    JPAMC_REQUIRE(height % 16 == 0 && height <= std::min(stride, kMostRows));
    allowed = cells.data, matching = valid.data, left = lefts.data, right = rights.data;
    terms = lefts.Size();
    JPAMC_REQUIRE(lefts.Size(1) == height && lefts.Size(2) == height && rights.Size() == terms);
    JPAMC_REQUIRE(rights.Size(1) == stride && rights.Size(2) == stride && valid.Size() == height);
    JPAMC_REQUIRE(AllBelow(matching, rows, columns));
    // A swap's cost is four fields and two couplings. The fields alone rule most swaps out.
    int64_t least =
        start[sites] ? std::min(0, *std::min_element(weights, weights + start[sites])) : 0;
    if (terms) {  // A second term is antisymmetric, and its two couplings cancel.
      const auto [a_low, a_high] = std::minmax_element(Left(0, 0), Left(1, 0));
      const auto [b_low, b_high] = std::minmax_element(Right(0, 0), Right(1, 0));
      least += std::min(int64_t(*a_low) * *b_high, int64_t(*a_high) * *b_low);
    }
    JPAMC_REQUIRE(terms <= 2);
    int64_t flows = 0;
    for (int t = 0; t < terms; ++t) {
      const int32_t* const first =
          std::find_if(Right(t, 0), Right(t + 1, 0), [](int32_t x) { return x; });
      const int at = (first - Right(t, 0)) % (stride * stride);
      symmetric[t] = Right(t, at % stride)[at / stride] == Right(t, 0)[at];
      flows += std::count_if(Left(t, 0), Left(t + 1, 0), [](int32_t x) { return x; });
    }
    // A swap changes the fields of the rows that have a flow with either of its own.
    const int64_t changed = std::min<int64_t>(2 * flows / rows, terms * rows);
    const bool products_only = changed && !start[sites] && !margins && first_loose == end_loose;
    many_swaps = products_only ? kRowsForATrial * terms * rows * columns / changed : INT64_MAX;
    least_couplings = int32_t(std::max<int64_t>(2 * least, -(1 << 29)));
    if (rule == kTabu) {
      const auto walk = call.Operand<int32_t>(1);
      JPAMC_REQUIRE(products_only && rows == columns && walk.Size() == 3);
      walk_moves = walk.data[0], least_tenure = walk.data[1], tenures = walk.data[2];
      // Some pair must always be free.
      JPAMC_REQUIRE(least_tenure > 0 && tenures > 0 && int64_t(least_tenure) + tenures <= columns);
      JPAMC_REQUIRE(columns > 2 && walk_moves < (1 << 30));
      many_swaps = INT64_MAX;  // A walk reads the fields.
    }
  }

  const int32_t* Left(int term, int row) const {
    return left + (size_t(term) * height + row) * height;
  }
  const int32_t* Right(int term, int column) const {
    return right + (size_t(term) * stride + column) * stride;
  }

  int rows, columns, height, stride, terms;
  const int32_t *allowed, *matching, *left, *right;
  int32_t least_couplings;
  bool symmetric[2];
  int walk_moves = 0, least_tenure = 0, tenures = 0;  // for the rule kTabu
  int64_t many_swaps;  // With more in a sweep, `PlacedFactors` is faster than keeping the fields.
};

// The right factors with their columns in the order of the rows that hold them. A swap's cost is
// then one dot product, and making it moves two columns. That beats keeping every cell's field
// while many swaps are made.
class PlacedFactors {
  using L = Lanes<int32_t>;

 public:
  PlacedFactors(const PermutationSweeps& job, Scratch& scratch)
      : job_(job),
        placed_(scratch.Take<int32_t>(size_t(job.terms) * job.columns * job.height)),
        none_(scratch.Take<int32_t>(job.height)) {
    std::fill_n(placed_, size_t(job.terms) * job.columns * job.height, 0);
    std::fill_n(none_, job.height, 0);
  }

  JPAMC_INLINE void Place(int row, int column) {
    const int64_t columns = job_.columns, height = job_.height;
    for (int t = 0; t < job_.terms; ++t) {
      const int32_t* const from = job_.Right(t, column);
      int32_t* const to = placed_ + t * columns * height + row;
      // A term is symmetric or antisymmetric, so a row of it can stand in for a column.
      const int32_t sign = job_.symmetric[t] ? 1 : -1;
      for (int64_t c = 0; c < columns; ++c) to[c * height] = sign * from[c];
    }
  }

  // What the products add to the fields of (row, to) and (other, from), less those of (row, from)
  // and (other, to). -1 stands for no row or no column.
  JPAMC_INLINE int32_t Difference(int row, int other, int from, int to) const {
    L::Wrapping sum{};
    for (int t = 0; t < job_.terms; ++t) {
      const int32_t *const mine = job_.Left(t, row), *const theirs =
                                                         other < 0 ? none_ : job_.Left(t, other);
      const int32_t *const gained = Placed(t, to), *const lost = from < 0 ? none_ : Placed(t, from);
      for (int k = 0; k < job_.rows; k += L::kCount) {
        sum += (Load<L::Wrapping>(mine + k) - Load<L::Wrapping>(theirs + k)) *
               (Load<L::Wrapping>(gained + k) - Load<L::Wrapping>(lost + k));
      }
    }
    return Total<L::kCount>(sum);
  }

 private:
  const int32_t* Placed(int term, int column) const {
    return placed_ + (size_t(term) * job_.columns + column) * job_.height;
  }

  template <int kCount>
  static JPAMC_INLINE int32_t Total(Vector<uint32_t, kCount> values) {
    if constexpr (kCount == 4) {
      return values[0] + values[1] + values[2] + values[3];
    } else {
      using Half = Vector<uint32_t, kCount / 2>;
      return Total<kCount / 2>(Load<Half>(&values) +
                               Load<Half>(reinterpret_cast<Half*>(&values) + 1));
    }
  }

  const PermutationSweeps& job_;
  int32_t *const placed_, *const none_;
};

}  // namespace jpamc
