// The part of Identity that greets members, and remembers how far each of them has got.

#include <algorithm>
#include <utility>

#include "core/peers/identity.h"

namespace kindred {
namespace {

constexpr size_t kMaxFormerDisks = 16;

bool IsComplete(const std::vector<uint64_t>& disks) {
  return !disks.empty() && std::ranges::count(disks, 0) == 0;
}

// Founders that were wiped while the cluster formed may be known by different disks, so one disk
// in common is enough. A node that has not met every founder cannot tell.
bool AreOtherClusters(const std::vector<uint64_t>& a, const std::vector<uint64_t>& b) {
  return IsComplete(a) && IsComplete(b) && std::ranges::find_first_of(a, b) == a.end();
}

bool IsWildcard(const std::string& address) {
  return address.starts_with("0.0.0.0:") || address.starts_with("[::]:");
}

}  // namespace

ClusterView Identity::MakeClusterView() const {
  ClusterView cluster{.layout = env_.layout(),
                      .founding_disks = env_.state.disk_history->founding_disks};
  for (const PeerHistory& member : *env_.state.peer_histories) {
    cluster.addresses.push_back(member.advertised.empty() ? member.address : member.advertised);
  }
  return cluster;
}

Hello Identity::MakeHello(Member to) const {
  Hello hello{.from = env_.options.id,
              .to = env_.layout().members[to],
              .address = env_.options.address,
              .position = position(),
              .cluster = MakeClusterView(),
              .last_seen = (*env_.state.peer_histories)[to].last_seen,
              .former_disks = (*env_.state.peer_histories)[to].former_disks};
  for (const PeerHistory& member : *env_.state.peer_histories) {
    hello.last_purge.push_back(member.last_purge);
  }
  return hello;
}

bool Identity::IsOtherCluster(const ClusterView& cluster) const {
  return AreOtherClusters(cluster.founding_disks, env_.state.disk_history->founding_disks);
}

// A first node that was wiped starts as a cluster of one again. Until it stores a key, its old
// cluster may claim it.
bool Identity::is_blank() const {
  const StoreTotals& totals = *env_.state.totals;
  return env_.layout().number == 1 && env_.is_alone() &&
         totals.keys + totals.tombstones + totals.floor == 0;
}

// It has had no word from a whole cluster, so it holds nothing but the writes that it took itself.
bool Identity::is_new() const {
  return !IsComplete(env_.state.disk_history->founding_disks) || is_blank();
}

std::optional<Refusal> Identity::Screen(const Hello& hello) const {
  const Layout& ours = env_.layout();
  const Layout& theirs = hello.cluster.layout;
  const std::string& id = env_.options.id;
  if (hello.to != id) {
    return Refusal{"the address given for " + hello.to + " leads to " + id + "; correct --peers"};
  }
  if (!theirs.IsSound() || !theirs.Find(hello.from) || !theirs.Find(id) || hello.from == id ||
      hello.last_purge.size() != theirs.members.size()) {
    return Refusal{"the greeting is malformed"};
  }
  if (ours.number == 0) return Refusal{id + " is still waiting to join"};
  if (ours.number == 1 && theirs.number == 1 && theirs.members != ours.members) {
    return Refusal{id + " was founded with the members " + ours.Describe(ours.everyone()) +
                   ", and " + hello.from + " with others; give every founder the same --peers"};
  }
  if (theirs.replicas != ours.replicas) {
    return Refusal{id + " was founded with --replicas " + std::to_string(ours.replicas) + ", and " +
                   hello.from + " with " + std::to_string(theirs.replicas)};
  }
  if (IsOtherCluster(hello.cluster) && !is_blank()) {
    return Refusal{id + " and " + hello.from + " belong to different clusters with the same ids"};
  }
  return std::nullopt;
}

bool Identity::HasBeenAt(const CommitPosition& position, const Hello& hello) {
  const DiskHistory& disk_history = *env_.state.disk_history;
  if (position.disk == 0) return true;
  if (position.disk != disk_history.disk) {
    // This directory was replaced and then rolled back, so the other may be a later one.
    if (std::ranges::count(hello.former_disks, disk_history.disk) > 0) return false;
    if (std::ranges::count(disk_history.earlier_disks, position.disk) > 0) return true;
    // Only a new directory can have replaced one that it has not heard of. It is behind already.
    if (disk_history.unmet.empty()) return false;
    env_.state.disk_history.Edit().earlier_disks.push_back(position.disk);
    return true;
  }
  const auto run = std::ranges::find(disk_history.runs, position.run, &Run::id);
  if (run == disk_history.runs.end())
    return position.commit <= disk_history.runs.front().began_after;
  return run + 1 == disk_history.runs.end() || position.commit <= (run + 1)->began_after;
}

// A member that was rolled back may speak of one of them long after the others have stopped.
void Identity::LearnEarlierDisks(const std::vector<uint64_t>& former_disks) {
  if (std::ranges::count(former_disks, env_.state.disk_history->disk) > 0) return;
  for (const uint64_t disk : former_disks) {
    if (std::ranges::count(env_.state.disk_history->earlier_disks, disk) > 0) continue;
    env_.state.disk_history.Edit().earlier_disks.push_back(disk);
  }
}

// One that is further behind has lost its own memories, and may mean earlier nodes of the same ids.
bool Identity::Remembers(const Hello& hello) const {
  return hello.cluster.layout.number + 1 >= env_.layout().number;
}

std::optional<CommitNumber> Identity::Meet(Member member, const Hello& hello) {
  LearnEarlierDisks(hello.former_disks);
  const bool remembers = Remembers(hello);
  if (remembers && !HasBeenAt(hello.last_purge[*hello.cluster.layout.Find(hello.to)], hello)) {
    env_.reporter.Halt("this data directory was put back to before a purge that " + hello.from +
                       " remembers, so it could bring deleted keys back. " + kStartAfresh);
    return std::nullopt;
  }
  const bool is_first_meeting = env_.state.disk_history->unmet.Has(member);
  const bool forgot = remembers && !HasBeenAt(hello.last_seen, hello);
  if (forgot) {
    ++env_.counters.rollbacks_noticed;
    env_.reporter.Warn(hello.from + " remembers more of this node than its data directory holds; " +
                       "taking a new incarnation and catching up");
    FallBehind();
  }
  // A member that remembers nothing of this node cannot vouch for it.
  if (forgot || (hello.last_seen.disk == 0 && !incarnation_chosen_)) TakeNewIncarnation();
  if (is_first_meeting) env_.state.disk_history.Edit().unmet.Remove(member);

  const bool learned = AdoptMemories(hello);
  if (forgot || is_first_meeting || learned) verdict_commit_ = committer_.Sync();
  return verdict_commit_;
}

// A wiped node takes over what the others remember, so that the cluster does not forget with it.
bool Identity::AdoptMemories(const Hello& hello) {
  bool learned = false;
  const std::vector<uint64_t>& their_disks = hello.cluster.founding_disks;
  if (!IsComplete(env_.state.disk_history->founding_disks)) {
    std::vector<uint64_t>& disks = env_.state.disk_history.Edit().founding_disks;
    if (IsComplete(their_disks)) disks = their_disks;
    for (size_t i = 0; i < std::min(disks.size(), their_disks.size()); ++i) {
      if (disks[i] == 0) disks[i] = their_disks[i];
    }
    learned = true;
  }
  std::vector<PeerHistory>& peer_histories = env_.state.peer_histories.Edit();
  if (!IsWildcard(hello.address)) {
    PeerHistory& sender = peer_histories[*env_.layout().Find(hello.from)];
    // An address in --peers wins, until the member shows that it has moved.
    const bool has_moved = !sender.advertised.empty() && sender.advertised != hello.address;
    if (has_moved || !env_.options.peers.contains(hello.from)) sender.address = hello.address;
    learned |= std::exchange(sender.advertised, hello.address) != hello.address;
  }
  if (!Remembers(hello) || hello.cluster.layout.members != env_.layout().members) return learned;
  LearnAddresses(hello.cluster);
  for (const Member member : env_.peers()) {
    CommitPosition& ours = peer_histories[member].last_purge;
    const CommitPosition& theirs = hello.last_purge[member];
    if (ours.disk == 0 ? theirs.disk != 0
                       : theirs.disk == ours.disk && theirs.commit > ours.commit) {
      ours = theirs;
      learned = true;
    }
  }
  return learned;
}

void Identity::LearnAddresses(const ClusterView& cluster) {
  for (const Member member : env_.peers()) {
    if (!(*env_.state.peer_histories)[member].address.empty()) continue;
    std::string& address = env_.state.peer_histories.Edit()[member].address;
    const auto given = env_.options.peers.find(env_.layout().members[member]);
    if (given != env_.options.peers.end()) {
      address = given->second;
    } else if (member < cluster.addresses.size() && !IsWildcard(cluster.addresses[member])) {
      address = cluster.addresses[member];
    }
  }
}

void Identity::RememberUnownedKeys(Member member, UnownedKeys unowned_keys) {
  with_unconfirmed_keys_.Remove(member);
  if (unowned_keys == UnownedKeys::kUnconfirmed) with_unconfirmed_keys_.Add(member);
  if ((*env_.state.peer_histories)[member].unowned_keys == unowned_keys) return;
  env_.state.peer_histories.Edit()[member].unowned_keys = unowned_keys;
}

// It rides on the next commit. One of its own would move this node's position, and so on forever.
void Identity::Remember(Member member, const CommitPosition& position) {
  if ((*env_.state.peer_histories)[member].last_seen == position) return;
  PeerHistory& peer = env_.state.peer_histories.Edit()[member];
  const uint64_t last_disk = std::exchange(peer.last_seen, position).disk;
  if (last_disk == 0 || last_disk == position.disk) return;
  std::erase(peer.former_disks, position.disk);
  RememberFormerDisk(member, last_disk);
}

void Identity::RememberFormerDisk(Member member, uint64_t disk) {
  if (std::ranges::count((*env_.state.peer_histories)[member].former_disks, disk) > 0) return;
  std::vector<uint64_t>& former = env_.state.peer_histories.Edit()[member].former_disks;
  if (former.size() == kMaxFormerDisks) former.erase(former.begin());
  former.push_back(disk);
}

void Identity::RememberPurge(Member member, CommitNumber as_of) {
  PeerHistory& peer = env_.state.peer_histories.Edit()[member];
  CommitPosition at = member == env_.self ? position() : peer.last_seen;
  const bool same_run = peer.last_purge.run == at.run;
  at.commit = same_run ? std::max(as_of, peer.last_purge.commit) : as_of;
  peer.last_purge = at;
}

}  // namespace kindred
