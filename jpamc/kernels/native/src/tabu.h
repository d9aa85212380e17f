// A tabu walk over the swaps of a permutation. kernels/tabu.py explains it.
#pragma once

#include "permutation.h"

namespace jpamc {

// Keeps the cost of swapping each pair of columns, above the diagonal of a matrix.
class TabuWalk {
  using L = Lanes<int32_t>;
  using Value = Vector<int32_t, kRegisterWords>;
  static constexpr int32_t kNever = INT32_MAX;

 public:
  TabuWalk(const PermutationSweeps& job, Scratch& scratch)
      : job_(job),
        n_(job.rule == kTabu ? job.columns : 0),
        stride_(job.stride),
        costs_(scratch.Take<int32_t>(n_ * stride_)),
        free_at_(scratch.Take<int32_t>(n_ * stride_)),
        flow_(scratch.Take<int32_t>(stride_)),
        distance_(scratch.Take<int32_t>(stride_)) {
    std::fill_n(costs_, n_ * stride_, 0);
    std::fill_n(flow_, stride_, 0);
  }

  // `row_in(c)` is a column's row, `cost(c, d)` what a swap adds, and `swap(c, d)` makes it.
  template <class RowIn, class Cost, class Swap>
  void Run(uint32_t seed, RowIn row_in, Cost cost, Swap swap) {
    std::fill_n(free_at_, n_ * stride_, kNever);
    for (int c = 0; c < n_; ++c) {
      for (int d = c + 1; d < n_; ++d) costs_[At(c, d)] = cost(c, d), free_at_[At(c, d)] = 0;
    }
    for (int move = 0; move < job_.walk_moves; ++move) {
      const int at = Cheapest(move), first = at / stride_, second = at % stride_;
      free_at_[at] = move + job_.least_tenure + Hash(seed, move) % job_.tenures;
      for (int t = 0; t < job_.terms; ++t) Shift(t, first, second, row_in);
      swap(first, second);
      for (const int c : {first, second}) {
        for (int d = 0; d < c; ++d) costs_[At(d, c)] = cost(c, d);
        for (int d = c + 1; d < n_; ++d) costs_[At(c, d)] = cost(c, d);
      }
    }
  }

 private:
  int At(int c, int d) const { return c * stride_ + d; }
  static int FirstVector(int c) { return (c + 1) / L::kCount * L::kCount; }

  // The first of the cheapest swaps that are not tabu.
  JPAMC_INLINE int Cheapest(int move) const {
    Value least = Value{} + kNever, where{};
    for (int c = 0; c + 1 < n_; ++c) {
      for (int at = At(c, FirstVector(c)), end = At(c, n_); at < end; at += kRegisterWords) {
        const Value cost = Load<Value>(free_at_ + at) > move ? kNever : Load<Value>(costs_ + at);
        where = cost < least ? at : where;
        least = cost < least ? cost : least;
      }
    }
    int64_t best = INT64_MAX;
    for (int lane = 0; lane < kRegisterWords; ++lane) {
      best = std::min(best, least[lane] * (int64_t{1} << 32) + where[lane] + lane);
    }
    return int32_t(best);
  }

  // What a swap will do, through one term, to the costs of the swaps that share no column with it.
  template <class RowIn>
  JPAMC_INLINE void Shift(int term, int first, int second, RowIn row_in) {
    using Wrapping = L::Wrapping;
    const int32_t *const mine = job_.Left(term, row_in(first)), *const to =
                                                                    job_.Right(term, second);
    const int32_t *const theirs = job_.Left(term, row_in(second)), *const from =
                                                                       job_.Right(term, first);
    for (int c = 0; c < n_; ++c) flow_[c] = mine[row_in(c)] - theirs[row_in(c)];
    for (int c = 0; c < stride_; ++c) distance_[c] = to[c] - from[c];
    int32_t* const costs = costs_;
    const int32_t *const flows = flow_, *const distances = distance_;
    for (int c = 0, n = n_, stride = stride_; c + 1 < n; ++c) {
      const uint32_t flow = flows[c], distance = distances[c];
      for (int d = FirstVector(c); d < n; d += L::kCount) {
        int32_t* const at = costs + c * stride + d;
        Store(at, Load<Wrapping>(at) + (flow - Load<Wrapping>(flows + d)) *
                                           (Load<Wrapping>(distances + d) - distance));
      }
    }
  }

  const PermutationSweeps& job_;
  const int n_, stride_;
  int32_t *const costs_, *const free_at_;  // [n, stride]; the first move that may make each swap
  int32_t *const flow_, *const distance_;  // For each column: what the last swap changed.
};

}  // namespace jpamc
