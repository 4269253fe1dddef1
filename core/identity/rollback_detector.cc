#include "core/identity/rollback_detector.h"

#include <algorithm>
#include <utility>

#include "core/base/check.h"
#include "core/identity/disk_history.h"
#include "core/identity/peer_directory.h"

namespace kindred {
namespace {

constexpr size_t kMaxRuns = 256;

}  // namespace

RollbackDetector::RollbackDetector(const Environment& env, State state, Committer& committer,
                                   Incarnations& incarnations, CatchUp& catch_up)
    : env_(env),
      state_(state),
      committer_(committer),
      incarnations_(incarnations),
      catch_up_(catch_up) {
  if (env_.began_empty) {
    state_.disk.Edit() = env_.random() | 1;
    state_.unmet.Edit() = env_.peers();
    catch_up_.FallBehind();  // An empty node cannot tell whether it is new or was wiped.
  }
  Check(*state_.disk != 0, "a directory has an id");

  std::vector<Run>& runs = state_.runs.Edit();
  if (runs.size() == kMaxRuns) runs.erase(runs.begin());
  runs.push_back({env_.random() | 1, committer_.durable()});
  // The directory of a node that crashed looks the same as a snapshot of a running node, which went
  // on to issue more counters.
  if (!std::exchange(state_.stopped_cleanly.Edit(), false) || env_.options.new_incarnation) {
    incarnations_.TakeNew();
  }
  if (env_.began_empty && !env_.options.new_incarnation) {
    state_.disk.Edit() = env_.state.disk_history->incarnation | 1;
  }
  if (env_.options.new_incarnation) catch_up_.FallBehind();
  first_commit_ = committer_.Sync();
}

bool RollbackDetector::IsOldCopyBy(const Hello& hello) const {
  return std::ranges::count(hello.former_disks, *state_.disk) > 0 ||
         (hello.last_seen.disk == *state_.disk &&
          Recollect(*env_.state.disk_history, hello.last_seen, {}) == Recollection::kLost);
}

bool RollbackDetector::HasBeenAt(const CommitPosition& position, const Hello& hello) {
  const Recollection found = Recollect(*env_.state.disk_history, position, hello.former_disks);
  // Having lost that disk needs no action: a new directory began behind, with a new incarnation.
  if (found == Recollection::kUnknownDisk) state_.earlier_disks.Edit().push_back(position.disk);
  return found != Recollection::kLost;
}

// The node notes each directory that it is known to have replaced, so that it recognises the name
// later. Otherwise a member that is rolled back next year, and so remembers that old directory as
// this node's latest, would make this node believe that it had been rolled back itself.
void RollbackDetector::LearnEarlierDisks(const std::vector<uint64_t>& former_disks) {
  // If this very directory is among them, the others may be its successors.
  if (std::ranges::count(former_disks, *state_.disk) > 0) return;
  for (const uint64_t disk : former_disks) {
    if (std::ranges::count(*state_.earlier_disks, disk) > 0) continue;
    state_.earlier_disks.Edit().push_back(disk);
  }
}

RollbackDetector::Verdict RollbackDetector::Examine(Member member, const Hello& hello) {
  LearnEarlierDisks(hello.former_disks);
  const bool is_witness = HasCurrentMemories(hello, env_.layout());
  const CommitPosition& last_purge = hello.last_purge[*hello.cluster.layout.Find(hello.to)];
  if (is_witness && !HasBeenAt(last_purge, hello)) {
    env_.reporter.Halt("this data directory was rolled back to before a purge that " + hello.from +
                       " remembers, so it could bring deleted keys back. " + kStartAfresh);
    return Verdict::kHalted;
  }
  // A copy from before the founders had all met has passed for a new directory, and would hand its
  // old keys over as if they were new writes.
  if (is_witness && IsOldCopyBy(hello) &&
      env_.state.disk_history->unowned_keys == UnownedKeys::kUnconfirmed) {
    env_.reporter.Halt(std::string(kFromBeforeGivingUpKeys) + kStartAfresh);
    return Verdict::kHalted;
  }

  const bool was_rolled_back = is_witness && !HasBeenAt(hello.last_seen, hello);
  if (was_rolled_back) {
    ++env_.counters.rollbacks_noticed;
    env_.reporter.Warn(hello.from + " remembers more of this node than its data directory holds; " +
                       "taking a new incarnation and catching up");
    catch_up_.FallBehind();
    incarnations_.TakeNew();
  } else if (hello.last_seen.disk == 0) {
    incarnations_.OnNotRemembered();
  }

  const bool is_first_meeting = state_.unmet->Has(member);
  if (is_first_meeting) state_.unmet.Edit().Remove(member);
  return was_rolled_back || is_first_meeting ? Verdict::kMustStore : Verdict::kNoNews;
}

void RollbackDetector::OnLayoutChanged(MemberSet stayed, MemberSet newcomers) {
  state_.unmet.Edit() = (*state_.unmet & stayed) | newcomers;
}

}  // namespace kindred
