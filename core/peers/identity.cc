#include "core/peers/identity.h"

#include <utility>

#include "core/base/check.h"

namespace kindred {
namespace {

constexpr Duration kWaitForPeers{1000};
constexpr size_t kMaxRuns = 256;

}  // namespace

Identity::Identity(Environment& env, Committer& committer)
    : env_(env), committer_(committer), started_at_(env.now.steady) {
  if (env_.layout().number == 0) Found();
  const std::optional<Member> self = env_.layout().Find(env_.options.id);
  Check(self.has_value(), "storage opens only this node's directory");
  env_.self = *self;
  AdoptOptions();
  for (const Member member : env_.peers()) {
    RememberUnownedKeys(member, (*env_.state.peer_histories)[member].unowned_keys);
  }
  BeginRun();
}

void Identity::Found() {
  const NodeOptions& options = env_.options;
  std::vector<std::string> ids{options.id};
  for (const auto& [id, address] : options.peers) ids.push_back(id);
  env_.state.layout.Edit() = options.join.empty() ? Layout::Found(std::move(ids), options.replicas)
                                                  : Layout::Outside(options.id, options.replicas);
  env_.self = *env_.layout().Find(options.id);
  const size_t size = env_.layout().members.size();
  env_.state.peer_histories.Edit().resize(size);

  // An empty node cannot tell whether it is new or was wiped.
  DiskHistory& disk_history = env_.state.disk_history.Edit();
  disk_history.disk = env_.random() | 1;
  disk_history.founding_disks.assign(size, 0);
  if (options.join.empty()) disk_history.founding_disks[env_.self] = disk_history.disk;
  disk_history.unmet = env_.peers();
  FallBehind();
}

void Identity::AdoptOptions() {
  std::vector<PeerHistory>& peer_histories = env_.state.peer_histories.Edit();
  peer_histories[env_.self].address = peer_histories[env_.self].advertised = env_.options.address;
  for (const auto& [id, address] : env_.options.peers) {
    if (const std::optional<Member> member = env_.layout().Find(id)) {
      peer_histories[*member].address = address;
    } else {
      env_.reporter.Warn("ignoring " + id + " in --peers: the data directory's members are " +
                         env_.layout().Describe(env_.layout().everyone()));
    }
  }
  if (env_.options.replicas == env_.layout().replicas) return;
  if (env_.layout().members.size() == 1) {
    env_.state.layout.Edit().replicas = env_.options.replicas;
  } else {
    env_.reporter.Warn("ignoring --replicas: the cluster was founded with " +
                       std::to_string(env_.layout().replicas));
  }
}

void Identity::BeginRun() {
  DiskHistory& disk_history = env_.state.disk_history.Edit();
  if (disk_history.runs.size() == kMaxRuns) disk_history.runs.erase(disk_history.runs.begin());
  disk_history.runs.push_back({env_.random() | 1, committer_.durable()});
  unvouched_ = env_.peers();
  // A crash looks the same as a snapshot of a running node, after which it issued more.
  if (!std::exchange(disk_history.stopped_cleanly, false) || env_.options.new_incarnation) {
    TakeNewIncarnation();
  }
  if (env_.options.new_incarnation) FallBehind();
  first_commit_ = committer_.Sync();
}

void Identity::Stop() { env_.state.disk_history.Edit().stopped_cleanly = true; }

bool Identity::is_starting() const {
  return !env_.is_alone() && env_.now.steady < started_at_ + kWaitForPeers;
}

// It is committed no later than the first write under it.
void Identity::TakeNewIncarnation() {
  env_.state.disk_history.Edit().incarnation = env_.random();
  incarnation_chosen_ = true;
}

void Identity::FallBehind() {
  MemberSet sharers;
  for (Partition partition = 0; partition < kPartitions; ++partition) {
    const MemberSet write_replicas = env_.layout().WriteReplicasOf(partition);
    if (write_replicas.Has(env_.self)) sharers = sharers | write_replicas;
  }
  DiskHistory& disk_history = env_.state.disk_history.Edit();
  disk_history.behind = (sharers & env_.peers()) | disk_history.unmet;
  ++catch_up_epoch_;
}

std::optional<uint64_t> Identity::Incarnation() {
  if (!incarnation_chosen_) {
    if (unvouched_.empty()) {
      incarnation_chosen_ = true;
      ++env_.counters.incarnations_kept;
    } else if (is_starting()) {
      return std::nullopt;
    } else {
      TakeNewIncarnation();
    }
  }
  return env_.state.disk_history->incarnation;
}

CommitPosition Identity::position() const {
  return {env_.state.disk_history->disk, env_.state.disk_history->runs.back().id,
          committer_.durable()};
}

void Identity::OnCaughtUp(Member member) {
  if (!behind().Has(member)) return;
  env_.state.disk_history.Edit().behind.Remove(member);
  committer_.Sync();
  if (behind().empty()) env_.reporter.Inform("caught up with every member");
}

}  // namespace kindred
