// One assignment of an integer program, with each variable's best jump and what that would change.
#pragma once

#include <algorithm>
#include <limits>
#include <utility>
#include <vector>

#include "integer.h"

namespace jpamc {

// A set of small numbers, which can be listed.
class NumberSet {
 public:
  explicit NumberSet(int limit) : place_(limit, kAbsent) {}

  bool Has(int number) const { return place_[number] != kAbsent; }
  const std::vector<int>& Members() const { return members_; }
  int Size() const { return members_.size(); }

  void Add(int number) {
    if (Has(number)) return;
    place_[number] = members_.size();
    members_.push_back(number);
  }
  // The last member takes its place.
  void Remove(int number) {
    if (!Has(number)) return;
    members_[place_[number]] = members_.back();
    place_[members_.back()] = place_[number];
    members_.pop_back();
    place_[number] = kAbsent;
  }

 private:
  static constexpr int kAbsent = -1;
  std::vector<int> place_, members_;
};

// A change of one variable, and what it adds to the priced excesses and to the objective.
struct Jump {
  double step = 0, penalty = 0, objective = 0;
};

// A bit's jump is kept up to date. A wider variable's is only marked as stale, until it is wanted.
class JumpScores {
 public:
  static constexpr double kTie = 1e-9;  // A smaller gain is rounding.

  JumpScores(const IntegerProgram& program, std::vector<double> values, const float* prices)
      : program_(program),
        values_(std::move(values)),
        objective_(program.costs[program.objective]),
        objective_weight_(prices[program.objective] * program.weights[program.objective]),
        margins_(program.margins),
        variables_(program.variables),
        broken_(program.hard),
        promising_(program.variables) {
    for (int margin = 0; margin < program.margins; ++margin) Measure(margin, prices[margin]);
    for (int variable = 0; variable < program.variables; ++variable) {
      objective_ += program.costs[variable] * values_[variable];
      variables_[variable].is_wide = program.ranges[variable] > 1;
      Refresh(variable);
      Note(variable);
    }
  }

  const std::vector<double>& Values() const { return values_; }
  double Objective() const { return objective_; }
  double ObjectiveWeight() const { return objective_weight_; }
  double Excess(int margin) const { return std::max(margins_[margin].over, 0.0); }
  const NumberSet& Broken() const { return broken_; }
  // Every variable whose jump gains is among these.
  const NumberSet& Promising() const { return promising_; }
  void GiveUpOn(int variable) { promising_.Remove(variable); }
  bool IsWide(int variable) const { return variables_[variable].is_wide; }
  double Score(const Jump& jump) const { return jump.penalty + objective_weight_ * jump.objective; }

  // A bit's flip; or a wider variable's best jump, which has no step if none gains.
  const Jump& Best(int variable) {
    if (variables_[variable].is_stale) Refresh(variable);
    return variables_[variable].jump;
  }

  Jump Evaluate(int variable, double step) {
    const Lists& lists = program_.by_integer;
    Jump jump{step, 0, program_.costs[variable] * step};
    for (int entry = lists.start[variable]; entry < lists.start[variable + 1]; ++entry) {
      const Margin& margin = margins_[lists.index[entry]];
      const double cost = margin.weight * Growth(margin.over, lists.amount[entry] * step);
      (IsHard(lists.index[entry]) ? jump.penalty : jump.objective) += cost;
    }
    reads += lists.Size(variable);
    return jump;
  }

  void Move(int variable, double step) {
    const Lists& lists = program_.by_integer;
    values_[variable] += step;
    objective_ += program_.costs[variable] * step;
    for (int entry = lists.start[variable]; entry < lists.start[variable + 1]; ++entry) {
      Shift(lists.index[entry], lists.amount[entry] * step);
    }
    Refresh(variable);
    Note(variable);
  }

  // Adds 1 to a hard margin's price.
  void Raise(int index) {
    Margin& margin = margins_[index];
    const double more = program_.weights[index];
    margin.weight += more;
    Rescore(index, [&](double amount) { return more * Growth(margin.over, amount); });
  }

  void SetObjectiveWeight(double weight) {
    objective_weight_ = weight;
    for (int variable = 0; variable < program_.variables; ++variable) {
      variables_[variable].is_stale = IsWide(variable);
      Note(variable);
    }
    reads += program_.variables;
  }

  int64_t reads = 0;  // of entries and the like: the work so far

 private:
  struct Margin {
    double over;    // The sum less its bound.
    double reach;   // No one variable can change it by more.
    double weight;  // of a unit of excess
  };
  struct Variable {
    Jump jump;
    bool is_wide = false, is_stale = false;
  };

  static double Growth(double over, double more) {
    return std::max(over + more, 0.0) - std::max(over, 0.0);
  }
  bool IsHard(int margin) const { return margin < program_.hard; }

  void Measure(int index, double price) {
    const Lists& lists = program_.by_margin;
    Margin& margin = margins_[index];
    margin = {-program_.bounds[index], 0, program_.weights[index] * (IsHard(index) ? price : 1)};
    for (int entry = lists.start[index]; entry < lists.start[index + 1]; ++entry) {
      const double amount = lists.amount[entry];
      margin.over += amount * values_[lists.index[entry]];
      margin.reach = std::max(margin.reach, std::abs(amount) * program_.ranges[lists.index[entry]]);
    }
    if (!IsHard(index)) {
      objective_ += margin.weight * Excess(index);
    } else if (margin.over > 0) {
      broken_.Add(index);
    }
  }

  void Shift(int index, double change) {
    Margin& margin = margins_[index];
    const double before = margin.over, after = before + change;
    margin.over = after;
    if (std::max(before, after) + margin.reach <= 0) return;  // No jump breaks it.
    const double growth = Growth(before, change);
    if (!IsHard(index)) {
      objective_ += margin.weight * growth;
    } else if (after > 0) {
      broken_.Add(index);
    } else {
      broken_.Remove(index);
    }
    if (std::min(before, after) >= margin.reach) return;  // No jump mends it.
    const double weight = margin.weight;
    Rescore(index, [=](double amount) {
      return weight * (std::max(after + amount, 0.0) - std::max(before + amount, 0.0) - growth);
    });
  }

  // Adds `cost(what its flip adds to the margin)` to the jump of each of a margin's bits.
  template <class Cost>
  void Rescore(int margin, Cost cost) {
    const Lists& lists = program_.by_margin;
    const bool is_hard = IsHard(margin);
    for (int entry = lists.start[margin]; entry < lists.start[margin + 1]; ++entry) {
      Variable& variable = variables_[lists.index[entry]];
      if (variable.is_wide) {
        variable.is_stale = true;
        promising_.Add(lists.index[entry]);
        continue;
      }
      const double more = cost(lists.amount[entry] * variable.jump.step);
      (is_hard ? variable.jump.penalty : variable.jump.objective) += more;
      if (more < 0) Note(lists.index[entry]);
    }
    reads += lists.Size(margin);
  }

  void Note(int index) {
    const Variable& variable = variables_[index];
    if (variable.is_stale || Score(variable.jump) < -kTie) promising_.Add(index);
  }

  void Refresh(int index) {
    Variable& variable = variables_[index];
    variable.is_stale = false;
    if (!variable.is_wide) {
      variable.jump = Evaluate(index, program_.ranges[index] - 2 * values_[index]);
      return;
    }
    variable.jump = {};
    for (const int direction : {-1, 1}) {
      const double distance = Descent(index, direction);
      for (const double whole : {std::floor(distance), std::floor(distance) + 1}) {
        if (whole < 1 || whole >= distance + 1) continue;
        const Jump jump = Evaluate(index, direction * whole);
        if (Score(jump) < Score(variable.jump)) variable.jump = jump;
      }
    }
  }

  // How far the score falls in one direction. It is convex, with a kink where a margin is tight.
  double Descent(int variable, int direction) {
    const Lists& lists = program_.by_integer;
    const double value = values_[variable];
    const double room = direction > 0 ? program_.ranges[variable] - value : value;
    if (room < 1) return 0;
    double slope = objective_weight_ * program_.costs[variable] * direction;
    kinks_.clear();
    for (int entry = lists.start[variable]; entry < lists.start[variable + 1]; ++entry) {
      const Margin& margin = margins_[lists.index[entry]];
      const double amount = lists.amount[entry] * direction;
      const double weight = margin.weight * (IsHard(lists.index[entry]) ? 1 : objective_weight_);
      const double tight = -margin.over / amount;
      if (margin.over > 0 || (margin.over == 0 && amount > 0)) slope += weight * amount;
      if (tight > 0 && tight < room) kinks_.emplace_back(tight, weight * std::abs(amount));
    }
    reads += 3 * lists.Size(variable);
    if (slope >= 0) return 0;
    std::sort(kinks_.begin(), kinks_.end());
    for (const auto& [distance, rise] : kinks_) {
      const bool is_level = rise >= -slope * (1 - kTie);
      if (is_level) return distance;
      slope += rise;
    }
    return room;
  }

  const IntegerProgram& program_;
  std::vector<double> values_;
  double objective_, objective_weight_;
  std::vector<Margin> margins_;
  std::vector<Variable> variables_;
  NumberSet broken_, promising_;
  std::vector<std::pair<double, double>> kinks_;  // Each one's distance, and the rise of the slope.
};

}  // namespace jpamc
