#include "core/identity/acceptance.h"

#include <algorithm>

#include "core/identity/disk_history.h"

namespace kindred {
namespace {

// A member that is still joining is left out, so that a join that is stuck holds up no replacement.
bool AreMostBut(const Layout& layout, MemberSet members, MemberSet left_out) {
  const MemberSet others = layout.active() - layout.joining - left_out;
  return others.empty() || (members & others).size() >= MajorityOf(others.size());
}

}  // namespace

Acceptance::Acceptance(const Environment& env, Writable<MemberSet> awaited, Committer& committer,
                       Links& links)
    : env_(env), awaited_(awaited), committer_(committer), links_(links) {
  if (env_.options.force_replace) {
    awaited_.Edit() = {};
    env_.reporter.Warn(
        "--force-replace: this node counts as " + env_.options.id +
        " without the word of the other members. Leave the flag out of later starts");
  } else if (!has_majority()) {
    env_.reporter.Warn(ExplainWait());
  }
}

MemberSet Acceptance::WithASay(MemberSet members, Member replaced) const {
  for (const Member member : members) {
    const bool is_self = member == env_.self;
    const MemberSet awaited = is_self ? *awaited_ : links_.AwaitedBy(member);
    const MemberSet unmet = is_self ? env_.state.disk_history->unmet : links_.UnmetBy(member);
    const MemberSet both = MemberSet::Of(member) | MemberSet::Of(replaced);
    if (awaited.Has(member) || !AreMostBut(env_.layout(), MemberSet::All() - unmet, both)) {
      members.Remove(member);
    }
  }
  return members;
}

bool Acceptance::AreMostOthers(MemberSet members, Member replaced) const {
  return AreMostBut(env_.layout(), WithASay(members, replaced), MemberSet::Of(replaced));
}

std::string Acceptance::ExplainWait() const {
  const MemberSet silent = env_.peers() - WithASay(accepting_, env_.self);
  return "this node replaces " + env_.options.id +
         ", and counts toward no quorum until most of the other members have accepted it; it waits "
         "for " +
         env_.layout().Describe(silent) + ". " + kForceReplaceHint;
}

void Acceptance::OnReplacing() {
  if (env_.options.force_replace || !has_majority()) return;
  awaited_.Edit() = env_.layout().active();
  Count();
  if (!has_majority()) env_.reporter.Inform(ExplainWait());
}

bool Acceptance::OnHello(Member from, const Hello& hello) {
  const DiskHistory& history = *env_.state.disk_history;
  if (hello.last_seen.disk == 0 || hello.last_seen.disk == history.disk) return false;
  // A member that once accepted this directory, and now has never heard of it, was rolled back.
  // What it remembers is old news, and must not take a sound node out of the quorums.
  const bool has_accepted = !history.unmet.Has(from) && !awaited_->Has(from);
  if (has_accepted && std::ranges::count(hello.former_disks, history.disk) == 0) return false;
  // So is a rival that this directory has outlasted before, if the member has lost commits since.
  const CommitPosition& seen = (*env_.state.peer_histories)[from].last_seen;
  const bool was_rolled_back =
      seen.disk == hello.position.disk && !hello.runs.empty() && !HasRunThrough(hello.runs, seen);
  if (has_accepted && was_rolled_back &&
      std::ranges::count(history.earlier_disks, hello.last_seen.disk) > 0) {
    return false;
  }
  OnReplacing();
  return true;
}

void Acceptance::OnHeartbeat(Member from, const Heartbeat& heartbeat) {
  if (heartbeat.remembered_run == committer_.position().run) accepting_.Add(from);
  if (awaited_->empty()) return;

  const MemberSet before = *awaited_;
  Count();
  if (*awaited_ == before) return;
  if (before.Has(env_.self)) env_.reporter.Inform("most members have accepted this node");
  committer_.Sync();
  links_.Announce();
}

void Acceptance::Count() {
  if (!has_majority() && !AreMostOthers(accepting_, env_.self)) return;
  const MemberSet left = *awaited_ - accepting_ - MemberSet::Of(env_.self);
  if (left != *awaited_) awaited_.Edit() = left;
}

void Acceptance::OnLayoutChanged(Member last_self, MemberSet stayed) {
  accepting_ = accepting_ & stayed;
  awaited_.Edit() = awaited_->Has(last_self) ? env_.layout().active() : *awaited_ & stayed;
  Count();
}

}  // namespace kindred
