#pragma once

#include <optional>
#include <string>

#include "core/peers/links.h"
#include "core/store/committer.h"
#include "core/store/watched_disk.h"

namespace kindred {

// Judges whether this node can serve well, and knows what the other members have said of
// themselves. It steers requests and informs operators. No guarantee of safety rests on it.
class Health {
 public:
  Health(const Environment& env, const WatchedDisk& disk, const Committer& committer, Links& links)
      : env_(env), disk_(disk), committer_(committer), links_(links) {}

  // It changes only in Flush, so all the requests of a batch see the same.
  Ailment own() const { return own_; }
  // For this node, or a member that is up.
  Ailment Of(Member member) const {
    return member == env_.self ? own_ : links_.HealthOf(member).ailment;
  }
  // The members that it has no link to.
  MemberSet UnreachedBy(Member member) const {
    return member == env_.self ? env_.peers() - links_.up() : links_.HealthOf(member).unreached;
  }
  // Those of `members` that are known to be up, and to store nothing now.
  MemberSet UnableToWrite(MemberSet members) const;
  // To end an error with: "; n5 is sick: its disk does not respond". Empty if all are well.
  std::string Explain(MemberSet members) const;

  HealthReport Report() const { return {own_, disk_.TypicalAppendTime(), UnreachedBy(env_.self)}; }

  void Tick();
  void Flush();

 private:
  // Whether this node's syncs take several times as long as those of most peers.
  bool LagsPeers() const;
  Ailment Diagnose() const;

  const Environment& env_;
  const WatchedDisk& disk_;
  const Committer& committer_;
  Links& links_;

  Ailment own_ = Ailment::kNone;
  std::optional<SteadyTime> lagging_since_;
  std::optional<SteadyTime> blocked_since_;  // Commits have waited for one write-back since then.
  uint64_t write_backs_ended_ = 0;
};

}  // namespace kindred
