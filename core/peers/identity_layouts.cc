// The part of Identity that adopts layouts, and knows what the present one allows.

#include <bitset>
#include <utility>

#include "core/peers/identity.h"

namespace kindred {
namespace {

std::bitset<kPartitions> KeptBy(Member member, const Layout& layout) {
  std::bitset<kPartitions> kept;
  for (Partition partition = 0; partition < kPartitions; ++partition) {
    kept[partition] = layout.WriteReplicasOf(partition).Has(member);
  }
  return kept;
}

}  // namespace

// No layout takes effect before this node has stored its proposal, and none brings a partition back
// before its unowned keys are gone. A directory that shows otherwise was rolled back.
std::optional<std::string> Identity::CheckFitFor(const Layout& next) const {
  if (is_new()) return std::nullopt;
  const Layout& last = env_.layout();
  const Member self = *next.Find(env_.options.id);
  const bool missed_a_loss = last.number + 1 < next.number && last.number < next.renewed_in[self];
  const bool regains_unowned_keys =
      env_.state.disk_history->unowned_keys == UnownedKeys::kConfirmed &&
      (KeptBy(self, next) & ~KeptBy(env_.self, last)).any();
  if (!missed_a_loss && !regains_unowned_keys) return std::nullopt;
  return std::string(
             "this data directory is from before a change of members in which the node gave up "
             "keys, so it could bring deleted ones back. ") +
         kStartAfresh;
}

MemberSet Identity::Adopt(const ClusterView& cluster) {
  const bool was_new = is_new();
  const Layout last = std::exchange(env_.state.layout.Edit(), cluster.layout);
  const Layout& layout = env_.layout();
  const Member last_self = std::exchange(env_.self, *layout.Find(env_.options.id));
  const bool has_skipped = last.number + 1 < layout.number;
  env_.state.proposal.Edit().reset();
  ++env_.counters.layouts_adopted;

  MemberSet stayed;
  for (const Member member : last.active() & env_.peers()) {
    const bool is_same = last.members[member] == layout.members[member];
    if (is_same && last_self == env_.self) stayed.Add(member);
  }
  ForgetAllBut(stayed, last_self);
  for (const Member member : stayed) {
    // It may be another node of that id by now. If not, the layout refuses its old directories.
    if (has_skipped && layout.renewed_in[member] > last.number) {
      env_.state.peer_histories.Edit()[member].last_purge = {};
    }
  }
  LearnAddresses(cluster);
  DiskHistory& disk_history = env_.state.disk_history.Edit();
  if (was_new) {
    disk_history.unmet = disk_history.unmet | (env_.peers() - stayed);
    AdoptFounders(cluster);
  }
  if (was_new || has_skipped) FallBehind();

  const std::bitset<kPartitions> kept = KeptBy(last_self, last);
  const std::bitset<kPartitions> keeps = KeptBy(env_.self, layout);
  if (was_new && has_skipped && env_.state.totals->keys + env_.state.totals->tombstones > 0) {
    disk_history.unowned_keys = UnownedKeys::kUnconfirmed;
  } else if ((kept & ~keeps).any() && disk_history.unowned_keys == UnownedKeys::kNone) {
    disk_history.unowned_keys = UnownedKeys::kConfirmed;
  }
  // With a partition, the node forgets which counters it issued there.
  if (has_skipped || (kept & ~keeps).any()) TakeNewIncarnation();
  adopted_in_ = committer_.Sync();
  return stayed;
}

void Identity::ForgetAllBut(MemberSet stayed, Member last_self) {
  std::vector<PeerHistory>& peer_histories = env_.state.peer_histories.Edit();
  const CommitPosition own_purge = peer_histories[last_self].last_purge;
  peer_histories.resize(env_.layout().members.size());
  for (const Member member : MemberSet::All() - stayed - env_.layout().removed) {
    if (member < peer_histories.size()) peer_histories[member] = {};
  }
  peer_histories[env_.self] = {
      .address = env_.options.address, .advertised = env_.options.address, .last_purge = own_purge};
  unvouched_ = unvouched_ & stayed;
  with_unconfirmed_keys_ = with_unconfirmed_keys_ & stayed;
  DiskHistory& disk_history = env_.state.disk_history.Edit();
  disk_history.unmet = disk_history.unmet & stayed;
  disk_history.behind = disk_history.behind & stayed;
}

// A founder leaves a gap if it comes with --join, or is removed before it was ever met.
void Identity::AdoptFounders(const ClusterView& cluster) {
  DiskHistory& disk_history = env_.state.disk_history.Edit();
  std::vector<uint64_t>& disks = disk_history.founding_disks;
  if (!cluster.founding_disks.empty()) disks = cluster.founding_disks;
  for (size_t founder = 0; founder < disks.size(); ++founder) {
    const bool will_never_come = founder == env_.self || cluster.layout.number > 1;
    if (disks[founder] == 0 && will_never_come) disks[founder] = disk_history.disk;
  }
}

bool Identity::is_handing_over() const {
  return env_.layout().phase == Phase::kDraining && env_.layout().leaving.Has(env_.self);
}

void Identity::MarkLeft() {
  env_.state.disk_history.Edit().has_left = true;
  committer_.Sync();
}

bool Identity::MayPurge(Partition partition) const {
  const Layout& layout = env_.layout();
  const MemberSet replicas = layout.placement[partition];
  return replicas.Has(env_.self) && (replicas & behind()).empty() && !layout.IsMoving(partition) &&
         with_unconfirmed_keys_.empty() &&
         env_.state.disk_history->unowned_keys != UnownedKeys::kUnconfirmed;
}

}  // namespace kindred
