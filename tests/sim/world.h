#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <functional>
#include <random>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "core/base/now.h"

namespace kindred::sim {

// The moments at which a crash or a cut is most likely to do harm.
enum class Moment : uint8_t {
  kBeforeSync,    // A commit with keys is on its way to the disk.
  kConfirmRound,  // A node asks the replicas to confirm a delete.
  kPurgeRound,    // It asks them whether it may purge.
  kAgreement,     // A node agrees to one of those, or to a proposal.
  kProposal,
  kNewLayout,
};
inline constexpr size_t kMoments = 6;

// Virtual time and the one source of randomness. The same seed gives the same run.
class World {
 public:
  World(uint64_t seed, bool keeps_log) : random_(seed), keeps_log_(keeps_log) {}

  Duration now() const { return now_; }

  // Events of one moment run in the order in which they were scheduled.
  void After(Duration delay, std::function<void()> event) {
    queue_.push_back({now_ + delay, ++scheduled_, std::move(event)});
    std::ranges::push_heap(queue_, IsLater);
  }

  // Returns whether `done` came true within `limit`.
  bool RunUntil(const std::function<bool()>& done, Duration limit) {
    const Duration end = now_ + limit;
    while (!done()) {
      if (queue_.empty() || queue_.front().time > end) {
        now_ = end;
        return false;
      }
      std::ranges::pop_heap(queue_, IsLater);
      const Event event = std::move(queue_.back());
      queue_.pop_back();
      now_ = event.time;
      event.run();
    }
    return true;
  }
  void RunFor(Duration time) {
    RunUntil([] { return false; }, time);
  }

  // `strike` gets the next machine that reaches the moment, from inside that machine's turn.
  void AimAt(Moment moment, std::function<void(size_t machine)> strike) {
    strikes_[static_cast<size_t>(moment)] = std::move(strike);
  }
  void StopAiming() { strikes_ = {}; }
  void Reach(Moment moment, size_t machine) {
    if (const auto strike = std::exchange(strikes_[static_cast<size_t>(moment)], {}))
      strike(machine);
  }

  uint64_t Random() { return random_(); }
  size_t Below(size_t limit) { return random_() % limit; }
  bool OneIn(size_t chances) { return chances != 0 && Below(chances) == 0; }
  Duration Between(int64_t least_ms, int64_t most_ms) {
    return Duration(least_ms + Below(most_ms - least_ms + 1));
  }

  // `line()` is called only if the log is kept.
  void Log(const auto& line) {
    if (keeps_log_) log_ += std::to_string(now_.count()) + " ms  " + line() + "\n";
  }
  const std::string& log() const { return log_; }

 private:
  struct Event {
    Duration time;
    uint64_t order;
    std::function<void()> run;
  };

  static bool IsLater(const Event& a, const Event& b) {
    return std::tie(a.time, a.order) > std::tie(b.time, b.order);
  }

  std::mt19937_64 random_;
  bool keeps_log_;
  std::string log_;
  Duration now_{0};
  uint64_t scheduled_ = 0;
  std::vector<Event> queue_;
  std::array<std::function<void(size_t)>, kMoments> strikes_;
};

}  // namespace kindred::sim
