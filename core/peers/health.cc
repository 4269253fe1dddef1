#include "core/peers/health.h"

#include <algorithm>
#include <utility>
#include <vector>

namespace kindred {
namespace {

// One call to the disk that takes the first of these makes the node slow, and the second, hung.
constexpr Duration kTimeToSeemSlow{1000};
constexpr Duration kTimeToSeemHung{5000};
constexpr Duration kTimeToForgetReadError{60'000};

// Each change of coordinator lengthens vectors, so a small or short difference is put up with.
constexpr int kSlownessFactor = 4;
constexpr Duration kSlownessMargin{10};
constexpr Duration kTimeToConfirmSlowness{3000};

}  // namespace

MemberSet Health::UnableToWrite(MemberSet members) const {
  MemberSet unable;
  for (const Member member : members&(links_.up() | MemberSet::Of(env_.self))) {
    if (PreventsWrites(Of(member))) unable.Add(member);
  }
  return unable;
}

std::string Health::Explain(MemberSet members) const {
  std::string text;
  for (const Member member : members&(links_.up() | MemberSet::Of(env_.self))) {
    if (Of(member) == Ailment::kNone) continue;
    text += "; " + env_.layout().members[member] + " is sick: ";
    text += TextOf(Of(member)).phrase;
  }
  return text;
}

bool Health::LagsPeers() const {
  const std::optional<Duration> own = disk_.TypicalAppendTime();
  if (!own || *own <= kSlownessMargin) return false;
  std::vector<Duration> theirs;
  for (const Member member : links_.up()) {
    if (const auto time = links_.HealthOf(member).append_time) theirs.push_back(*time);
  }
  if (theirs.empty()) return false;
  std::ranges::sort(theirs);
  return (*own - kSlownessMargin) / kSlownessFactor >= theirs[(theirs.size() - 1) / 2];
}

void Health::Tick() {
  const auto keep_since = [this](std::optional<SteadyTime>& since, bool holds) {
    since = holds ? std::optional(since.value_or(env_.now.steady)) : std::nullopt;
  };
  keep_since(lagging_since_, LagsPeers());
  const bool is_same_write_back =
      std::exchange(write_backs_ended_, committer_.write_backs_ended()) ==
      committer_.write_backs_ended();
  keep_since(blocked_since_, is_same_write_back && committer_.MustWaitForWriteBack());
}

Ailment Health::Diagnose() const {
  const auto has_lasted = [this](const std::optional<SteadyTime>& since, Duration time) {
    return since && env_.now.steady >= *since + time;
  };
  const Duration wait = disk_.LongestWait();
  if (wait >= kTimeToSeemHung || has_lasted(blocked_since_, kTimeToSeemHung))
    return Ailment::kHangs;
  if (committer_.fault()) return Ailment::kWritesFail;
  if (disk_.is_damaged() || disk_.HasFailedToReadWithin(kTimeToForgetReadError)) {
    return Ailment::kReadsFail;
  }
  const bool is_slow =
      wait >= kTimeToSeemSlow || has_lasted(lagging_since_, kTimeToConfirmSlowness);
  return is_slow && !env_.is_alone() ? Ailment::kSlow : Ailment::kNone;
}

void Health::Flush() {
  const Ailment before = std::exchange(own_, Diagnose());
  if (own_ == before) return;
  links_.Announce();
  // The Committer logs failed writes itself, with their cause.
  if (own_ == Ailment::kNone && before != Ailment::kWritesFail) {
    env_.reporter.Inform("this node is healthy again");
  } else if (own_ != Ailment::kNone && own_ != Ailment::kWritesFail) {
    env_.reporter.Warn("this node is sick: " + std::string(TextOf(own_).phrase));
  }
}

}  // namespace kindred
