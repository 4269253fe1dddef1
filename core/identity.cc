#include "core/identity.h"

#include <algorithm>
#include <utility>

#include "core/check.h"

namespace kindred {
namespace {

constexpr Duration kWaitForPeers{1000};
constexpr size_t kMaxRuns = 256;

bool IsComplete(const std::vector<uint64_t>& disks) { return std::ranges::count(disks, 0) == 0; }

// Founders that were wiped while the cluster formed may be known by different disks, so one disk
// in common is enough. A node that has not met every founder cannot tell.
bool AreOtherClusters(const std::vector<uint64_t>& a, const std::vector<uint64_t>& b) {
  return IsComplete(a) && IsComplete(b) && std::ranges::equal(a, b, std::not_equal_to());
}

bool IsWildcard(const std::string& address) {
  return address.starts_with("0.0.0.0:") || address.starts_with("[::]:");
}

Error Refuse(std::string reason) { return {ErrorCode::kUnavailable, std::move(reason)}; }

}  // namespace

Identity::Identity(Environment& env, Committer& committer)
    : env_(env), committer_(committer), started_at_(env.now.steady) {
  if (env_.layout().number == 0) Found();
  const std::optional<Member> self = env_.layout().Find(env_.options.id);
  Check(self.has_value(), "storage opens only this node's directory");
  env_.self = *self;
  AdoptOptions();
  BeginRun();
}

void Identity::Found() {
  std::vector<std::string> ids{env_.options.id};
  for (const auto& [id, address] : env_.options.peers) ids.push_back(id);
  const size_t size = ids.size();
  env_.state.layout.Edit() = Layout::Found(std::move(ids), env_.options.replicas);
  env_.self = *env_.layout().Find(env_.options.id);
  env_.state.acquaintances.Edit().resize(size);

  // An empty node cannot tell whether it is new or was wiped.
  Lineage& lineage = env_.state.lineage.Edit();
  lineage.disk = env_.random() | 1;
  lineage.founding_disks.resize(size);
  lineage.founding_disks[env_.self] = lineage.disk;
  lineage.unmet = env_.peers();
  FallBehind();
}

void Identity::AdoptOptions() {
  std::vector<Acquaintance>& acquaintances = env_.state.acquaintances.Edit();
  acquaintances[env_.self].address = env_.options.address;
  for (const auto& [id, address] : env_.options.peers) {
    if (const std::optional<Member> member = env_.layout().Find(id)) {
      acquaintances[*member].address = address;
    } else {
      env_.reporter.Warn("ignoring " + id + " in --peers: the data directory's members are " +
                         env_.layout().Describe(env_.layout().everyone()));
    }
  }
  if (!env_.is_alone() && env_.options.replicas != env_.layout().replicas) {
    env_.reporter.Warn("ignoring --replicas: the cluster was founded with " +
                       std::to_string(env_.layout().replicas));
  }
}

void Identity::BeginRun() {
  Lineage& lineage = env_.state.lineage.Edit();
  if (lineage.runs.size() == kMaxRuns) lineage.runs.erase(lineage.runs.begin());
  lineage.runs.push_back({env_.random() | 1, committer_.durable()});
  unvouched_ = env_.peers();
  // A crash looks the same as a snapshot of a running node, after which it issued more.
  if (!std::exchange(lineage.stopped_cleanly, false) || env_.options.new_incarnation) {
    TakeNewIncarnation();
  }
  if (env_.options.new_incarnation) FallBehind();
  first_commit_ = committer_.Sync();
}

void Identity::Stop() { env_.state.lineage.Edit().stopped_cleanly = true; }

bool Identity::is_starting() const {
  return !env_.is_alone() && env_.now.steady < started_at_ + kWaitForPeers;
}

// It is committed no later than the first write under it.
void Identity::TakeNewIncarnation() {
  env_.state.lineage.Edit().incarnation = env_.random();
  incarnation_chosen_ = true;
}

void Identity::FallBehind() {
  MemberSet sharers;
  for (const MemberSet replicas : env_.layout().placement) {
    if (replicas.Has(env_.self)) sharers = sharers | replicas;
  }
  Lineage& lineage = env_.state.lineage.Edit();
  lineage.behind = (sharers & env_.peers()) | lineage.unmet;
  ++lapses_;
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
  return env_.state.lineage->incarnation;
}

Hello Identity::MakeHello(Member to) const {
  Hello hello{.from = env_.options.id,
              .to = env_.layout().members[to],
              .address = env_.options.address,
              .run = position().run,
              .replicas = env_.layout().replicas,
              .members = env_.layout().members,
              .founding_disks = env_.state.lineage->founding_disks,
              .last_seen = (*env_.state.acquaintances)[to].last_seen};
  for (const Acquaintance& member : *env_.state.acquaintances) {
    hello.last_purge.push_back(member.last_purge);
  }
  return hello;
}

Result<Member> Identity::Recognise(const Hello& hello) const {
  const Layout& layout = env_.layout();
  const std::string& id = env_.options.id;
  if (hello.to != id) {
    return Refuse("the address given for " + hello.to + " leads to " + id + "; correct --peers");
  }
  const std::optional<Member> member = layout.Find(hello.from);
  if (!member || *member == env_.self || hello.members != layout.members) {
    return Refuse(id + " was founded with the members " + layout.Describe(layout.everyone()) +
                  ", and " + hello.from + " with others; give every founder the same --peers");
  }
  if (hello.replicas != layout.replicas) {
    return Refuse(id + " was founded with --replicas " + std::to_string(layout.replicas) +
                  ", and " + hello.from + " with " + std::to_string(hello.replicas));
  }
  if (hello.founding_disks.size() != layout.members.size() ||
      hello.last_purge.size() != layout.members.size()) {
    return Refuse("the greeting is malformed");
  }
  if (AreOtherClusters(hello.founding_disks, env_.state.lineage->founding_disks)) {
    return Refuse(id + " and " + hello.from + " belong to different clusters with the same ids");
  }
  return *member;
}

bool Identity::HasBeenAt(const Position& position) {
  const Lineage& lineage = *env_.state.lineage;
  if (position.disk == 0) return true;
  if (position.disk != lineage.disk) {
    if (std::ranges::count(lineage.earlier_disks, position.disk) > 0) return true;
    // Only a new directory can have replaced one that it has not heard of. It is behind already.
    if (lineage.unmet.empty()) return false;
    env_.state.lineage.Edit().earlier_disks.push_back(position.disk);
    return true;
  }
  const auto run = std::ranges::find(lineage.runs, position.run, &Run::id);
  if (run == lineage.runs.end()) return position.commit <= lineage.runs.front().began_after;
  return run + 1 == lineage.runs.end() || position.commit <= (run + 1)->began_after;
}

std::optional<CommitNumber> Identity::Meet(Member member, const Hello& hello) {
  if (!HasBeenAt(hello.last_purge[env_.self])) {
    env_.reporter.Halt(
        "this data directory was put back to before a purge that " + hello.from +
        " remembers, so it could bring deleted keys back. Move it aside and start the node again "
        "with an empty one: it will copy its data from the other members");
    return std::nullopt;
  }
  const bool is_first_meeting = env_.state.lineage->unmet.Has(member);
  const bool forgot = !HasBeenAt(hello.last_seen);
  if (forgot) {
    ++env_.counters.rollbacks_noticed;
    env_.reporter.Warn(hello.from + " remembers more of this node than its data directory holds; " +
                       "taking a new incarnation and catching up");
    FallBehind();
  }
  // A member that remembers nothing of this node cannot vouch for it.
  if (forgot || (hello.last_seen.disk == 0 && !incarnation_chosen_)) TakeNewIncarnation();
  if (is_first_meeting) env_.state.lineage.Edit().unmet.Remove(member);

  const bool learned = AdoptMemories(hello);
  if (forgot || is_first_meeting || learned) verdict_commit_ = committer_.Sync();
  return verdict_commit_;
}

// A wiped node takes over what the others remember, so that the cluster does not forget with it.
bool Identity::AdoptMemories(const Hello& hello) {
  bool learned = false;
  if (!IsComplete(env_.state.lineage->founding_disks)) {
    std::vector<uint64_t>& disks = env_.state.lineage.Edit().founding_disks;
    const bool take_all = IsComplete(hello.founding_disks);
    for (size_t i = 0; i < disks.size(); ++i) {
      if (take_all || disks[i] == 0) disks[i] = hello.founding_disks[i];
    }
    learned = true;
  }
  std::vector<Acquaintance>& acquaintances = env_.state.acquaintances.Edit();
  for (const Member member : env_.peers()) {
    Position& ours = acquaintances[member].last_purge;
    const Position& theirs = hello.last_purge[member];
    if (ours.disk == 0 ? theirs.disk != 0
                       : theirs.disk == ours.disk && theirs.commit > ours.commit) {
      ours = theirs;
      learned = true;
    }
  }
  if (!env_.options.peers.contains(hello.from) && !IsWildcard(hello.address)) {
    acquaintances[*env_.layout().Find(hello.from)].address = hello.address;
  }
  return learned;
}

Position Identity::position() const {
  return {env_.state.lineage->disk, env_.state.lineage->runs.back().id, committer_.durable()};
}

// It rides on the next commit. One of its own would move this node's position, and so on forever.
void Identity::Remember(Member member, const Position& position) {
  if ((*env_.state.acquaintances)[member].last_seen == position) return;
  env_.state.acquaintances.Edit()[member].last_seen = position;
}

void Identity::RememberPurge(Member member, CommitNumber as_of) {
  Acquaintance& acquaintance = env_.state.acquaintances.Edit()[member];
  Position position = acquaintance.last_seen;
  const bool same_run = acquaintance.last_purge.run == position.run;
  position.commit = same_run ? std::max(as_of, acquaintance.last_purge.commit) : as_of;
  acquaintance.last_purge = position;
}

void Identity::OnCaughtUp(Member member) {
  if (!behind().Has(member)) return;
  env_.state.lineage.Edit().behind.Remove(member);
  committer_.Sync();
  if (behind().empty()) env_.reporter.Inform("caught up with every member");
}

}  // namespace kindred
