// Walks over an integer program. kernels/jump.py explains them.
#include <mutex>
#include <tuple>

#include "jump_scores.h"
#include "parallel.h"
#include "sweeps.h"

namespace jpamc {
namespace {

constexpr int kFineBits = 30;  // as in model/integer.py
constexpr int32_t kNone = std::numeric_limits<int32_t>::max();
constexpr int kMoveReads = 20;  // What a move counts as, beside the entries that it reads.
// A new weight for the objective means a pass over all variables, so it waits for this factor.
constexpr double kLeastRise = 1.03;
constexpr int kDrawsACandidate = 20;  // in a look for variables that would lower the objective

struct Settings {
  int compared, most_rest, blind_every;
};

// How good an assignment is. Lower is better.
struct Rank {
  int broken;
  double objective;

  bool operator<(const Rank& other) const {
    return std::tie(broken, objective) < std::tie(other.broken, other.objective);
  }
};

// The best of some jumps. One of a resting variable is the last resort, and age breaks ties.
struct Choice {
  int variable = -1;
  double step = 0, score = 0;
  bool is_resting = false;
  int64_t moved = 0;

  void Consider(const Choice& other) {
    const bool is_tie = std::abs(other.score - score) <= JumpScores::kTie;
    const bool is_better = is_tie ? other.moved < moved : other.score < score;
    if (variable < 0 || (other.is_resting == is_resting ? is_better : is_resting)) *this = other;
  }
};

class Walk {
 public:
  Walk(const IntegerProgram& program, const Settings& settings, std::vector<double> values,
       const float* prices, double record, uint32_t seed)
      : program_(program),
        settings_(settings),
        scores_(program, values, prices),
        best_values_(std::move(values)),
        best_(Present()),
        record_(record),
        wanted_weight_(scores_.ObjectiveWeight()),
        seed_(seed),
        raises_(program.hard),
        moved_(program.variables),
        rested_(program.variables),
        changed_(program.variables) {}

  void Run() {
    const int64_t last_read = scores_.reads + program_.reads;
    while (scores_.reads < last_read) {
      Choice choice = BestGain();
      if (choice.variable < 0) {
        RaisePrices();
        choice = scores_.Broken().Size() ? BestMending() : BestSaving();
      }
      ++moves_;
      scores_.reads += kMoveReads;
      if (choice.variable >= 0) Move(choice);
    }
  }

  Rank Present() const { return {scores_.Broken().Size(), scores_.Objective()}; }
  const std::vector<double>& Values() const { return scores_.Values(); }
  Rank Best() const { return best_; }
  const std::vector<double>& BestValues() const { return best_values_; }

  void AddRaises(int32_t* raises) const {
    for (int margin = 0; margin < program_.hard; ++margin) raises[margin] += raises_[margin];
    raises[program_.objective] += objective_raises_;
  }

 private:
  int Draw(int count) { return uint64_t(Hash(seed_, draws_++)) * count >> 32; }

  Choice Candidate(int variable, const Jump& jump) const {
    return {variable, jump.step, scores_.Score(jump), rested_[variable] > moves_, moved_[variable]};
  }

  // The best of some jumps that gain, and whose variables are not resting.
  Choice BestGain() {
    const std::vector<int>& promising = scores_.Promising().Members();
    Choice choice;
    size_t place = Draw(promising.size());
    int compared = 0;
    for (int left = promising.size(); left > 0 && compared < settings_.compared; --left) {
      if (place >= promising.size()) place = 0;
      const int variable = promising[place];
      const Choice candidate = Candidate(variable, scores_.Best(variable));
      scores_.reads += 2;
      if (!(candidate.score < -JumpScores::kTie)) {
        scores_.GiveUpOn(variable);
        continue;
      }
      ++place;
      if (candidate.is_resting) continue;
      choice.Consider(candidate);
      ++compared;
    }
    return choice;
  }

  void RaisePrices() {
    for (const int margin : scores_.Broken().Members()) {
      scores_.Raise(margin);
      ++raises_[margin];
    }
    if (best_.broken == 0) record_ = std::min(record_, best_.objective);
    if (scores_.Objective() < record_) return;
    ++objective_raises_;
    wanted_weight_ += program_.weights[program_.objective];
    if (wanted_weight_ > kLeastRise * scores_.ObjectiveWeight()) {
      scores_.SetObjectiveWeight(wanted_weight_);
    }
  }

  // The best move that lowers the excess of a broken margin, and makes it tight if it can.
  Choice BestMending() {
    const Lists& lists = program_.by_margin;
    const int margin = scores_.Broken().Members()[Draw(scores_.Broken().Size())];
    const bool is_blind = Draw(settings_.blind_every) == 0;
    const int size = lists.Size(margin), first = Draw(size);
    Choice choice;
    int evaluated = 0;
    for (int i = first; i < first + size && !(is_blind && choice.variable >= 0); ++i) {
      const int entry = lists.start[margin] + (i < size ? i : i - size);
      const int variable = lists.index[entry];
      const double amount = lists.amount[entry], value = Values()[variable];
      const double room = amount > 0 ? value : program_.ranges[variable] - value;
      if (room < 1) continue;
      if (!scores_.IsWide(variable)) {
        choice.Consider(Candidate(variable, scores_.Best(variable)));
      } else if (evaluated++ < settings_.compared) {
        const double needed = std::ceil(scores_.Excess(margin) / std::abs(amount));
        const double step = std::copysign(std::min(room, needed), -amount);
        choice.Consider(Candidate(variable, scores_.Evaluate(variable, step)));
      }
    }
    scores_.reads += size;
    return choice;
  }

  // With nothing broken: the best of some single steps that lower the objective.
  Choice BestSaving() {
    const int wanted = Draw(settings_.blind_every) == 0 ? 1 : settings_.compared;
    Choice choice;
    int found = 0;
    for (int draws = kDrawsACandidate * settings_.compared; draws > 0 && found < wanted; --draws) {
      const int variable = Draw(program_.variables);
      const Jump jump = scores_.IsWide(variable) ? SingleStep(variable) : scores_.Best(variable);
      scores_.reads += 3;
      if (jump.objective >= 0) continue;
      choice.Consider(Candidate(variable, jump));
      ++found;
    }
    return choice;
  }

  Jump SingleStep(int variable) {
    const double cost = program_.costs[variable];
    const double step = cost == 0 ? 2 * Draw(2) - 1 : std::copysign(1.0, -cost);
    const double value = Values()[variable] + step;
    if (value < 0 || value > program_.ranges[variable]) return {};
    return scores_.Evaluate(variable, step);
  }

  void Move(const Choice& choice) {
    scores_.Move(choice.variable, choice.step);
    moved_[choice.variable] = moves_;
    rested_[choice.variable] = moves_ + 1 + Draw(settings_.most_rest);
    changed_.Add(choice.variable);
    if (!(Present() < best_)) return;
    best_ = Present();
    while (changed_.Size()) {
      const int variable = changed_.Members().back();
      best_values_[variable] = Values()[variable];
      changed_.Remove(variable);
    }
  }

  const IntegerProgram& program_;
  const Settings& settings_;
  JumpScores scores_;
  std::vector<double> best_values_;
  Rank best_;
  double record_;  // The lowest objective of a feasible assignment, in all of the run.
  double wanted_weight_;
  uint32_t seed_, draws_ = 0;
  int64_t moves_ = 0;
  std::vector<int32_t> raises_;
  int32_t objective_raises_ = 0;
  std::vector<int64_t> moved_, rested_;  // The move at which each last changed, and may again.
  NumberSet changed_;                    // since the best
};

// An objective as the two words of an energy.
std::pair<int32_t, int32_t> TwoWords(double objective) {
  const double whole = std::floor(std::clamp(objective, -0x1p30, 0x1p30));
  return {whole, std::clamp(std::ldexp(objective - whole, kFineBits), 0.0, 0x1p30 - 1)};
}

}  // namespace

JPAMC_KERNEL(jump) {
  const Sweeps sweeps(call);
  const auto prices = call.Operand<float>(1);
  const auto record = call.Operand<int32_t>(1);
  const IntegerProgram program(call, sweeps.sites);
  const auto kept = call.Result<uint32_t>(3);
  const auto fine = call.Result<int32_t>(1);
  const auto rank = call.Result<int32_t>(2);
  const auto raises = call.Result<int32_t>(1);
  const Settings settings{call.Option("compared"), call.Option("most_rest"),
                          call.Option("blind_every")};
  const int lanes = 32 * sweeps.words;
  JPAMC_REQUIRE(sweeps.planes == 1 && kept.Count() == int64_t(sweeps.words) * sweeps.sites);
  JPAMC_REQUIRE(prices.Size() == sweeps.sites && raises.Size() == sweeps.sites);
  JPAMC_REQUIRE(record.Size() >= 3 && fine.Size() == lanes && rank.Count() == 3 * lanes);

  std::copy_n(sweeps.spins, kept.Count(), kept.data);
  std::fill_n(sweeps.energy, lanes, 0);
  std::fill_n(fine.data, lanes, 0);
  std::fill_n(rank.data, rank.Count(), kNone);
  std::fill_n(raises.data, raises.Size(), 0);
  const double lowest = record.data[0] ? std::numeric_limits<double>::infinity()
                                       : record.data[1] + std::ldexp(record.data[2], -kFineBits);

  std::mutex shared;  // Replicas share their words of spins, and the counts of raises.
  const auto walk_replica = [&](int replica) {
    const size_t word = size_t(replica / 32) * sweeps.sites;
    const int lane = replica % 32;
    std::unique_lock lock(shared);
    std::vector<double> values = program.Read(sweeps.spins + word, lane);
    lock.unlock();
    const uint32_t seed = Hash(sweeps.SweepSeed(0), 32 * sweeps.first_word + replica);
    Walk walk(program, settings, std::move(values), prices.data, lowest, seed);
    for (int sweep = 0; sweep < sweeps.sweeps; ++sweep) walk.Run();

    lock.lock();
    program.Write(walk.Values(), sweeps.spins + word, lane);
    program.Write(walk.BestValues(), kept.data + word, lane);
    walk.AddRaises(raises.data);
    std::tie(sweeps.energy[replica], fine.data[replica]) = TwoWords(walk.Present().objective);
    rank.data[replica] = walk.Best().broken;
    std::tie(rank.data[lanes + replica], rank.data[2 * lanes + replica]) =
        TwoWords(walk.Best().objective);
  };
  ParallelFor(call, sweeps.threads, sweeps.replicas, [&] { return walk_replica; });
}

}  // namespace jpamc
