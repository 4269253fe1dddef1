#include "tests/sim/history.h"

#include <array>
#include <boost/pfr/core.hpp>
#include <utility>

#include "tests/sim/operator.h"
#include "tests/sim/workload.h"

namespace kindred::sim {
namespace {

using std::chrono::seconds;

constexpr Duration kTimeToConverge = seconds(10);
constexpr Duration kTimeToFinishChanges = seconds(60);
constexpr Duration kTimeToPurge = seconds(10);

// In the order of Counters.
constexpr auto kCounterNames =
    std::to_array({"loads", "write-backs", "storage faults", "forwards", "pre-reads",
                   "read repairs", "pulled records", "purges", "links lost", "rollbacks noticed",
                   "incarnations kept", "clocks not adopted", "layouts adopted", "reroutes",
                   "unowned keys dropped", "unowned keys handed over"});
static_assert(kCounterNames.size() == boost::pfr::tuple_size_v<Counters>);

NodeOptions RandomOptions(World& world) {
  NodeOptions options;
  options.replicas = world.OneIn(4) ? 1 + world.Below(5) : 3;
  options.sync_always = !world.OneIn(10);
  // Small enough, at times, that keys are written back, evicted and loaded.
  if (world.OneIn(2)) options.cache_size = 400 + world.Below(400);
  if (world.OneIn(4)) options.journal_size = 2000 + world.Below(8000);
  options.max_siblings = 1000;
  options.tombstone_grace = world.OneIn(3) ? Duration(0) : world.Between(0, 3000);
  return options;
}

size_t RandomSize(World& world) {
  if (world.OneIn(50)) return 6 + world.Below(4);
  return world.OneIn(2) ? 3 : 1 + world.Below(5);
}

Cluster RandomCluster(World& world, const NodeOptions& options, Members members) {
  if (members == Members::kFixed) return {world, RandomSize(world), options};
  const size_t founders = 1 + world.Below(5);
  return {world, founders, options, /*spares=*/2 + world.Below(founders < 3 ? 3 : 1)};
}

class History {
 public:
  History(World& world, Members members)
      : world_(world),
        changes_members_(members == Members::kChanging),
        options_(RandomOptions(world)),
        cluster_(RandomCluster(world, options_, members)),
        operator_(world, cluster_, reached_),
        oracle_(std::min(options_.replicas, cluster_.size())),
        workload_(world, cluster_, oracle_, 1 + world.Below(4)),
        snapshots_(cluster_.size()),
        furthest_offsets_(cluster_.size()) {}

  void Run() {
    world_.Log([this] {
      return std::to_string(cluster_.size()) + " nodes, " + std::to_string(options_.replicas) +
             " replicas, " + (options_.sync_always ? "always" : "not always") + " syncing";
    });
    for (size_t i = 0; i < cluster_.size(); ++i) BootLater(i);
    if (world_.OneIn(2)) world_.RunFor(seconds(3));
    for (size_t rounds = 2 + world_.Below(2); rounds > 0; --rounds) {
      MakeTrouble();
      Heal();
      if (changes_members_) FinishChanges();
      CheckConvergence();
      if (world_.OneIn(2)) DeleteAndCheckPurge();
    }
  }

  std::map<std::string, uint64_t> Reached() {
    for (size_t i = 0; i < cluster_.size(); ++i) {
      for (const Counters& counters : cluster_[i].counters()) {
        boost::pfr::for_each_field(counters, [this](uint64_t count, size_t field) {
          reached_[kCounterNames[field]] += count;
        });
      }
    }
    for (const auto& [path, times] : workload_.reached()) reached_[path] += times;
    reached_["acknowledged writes"] = workload_.acknowledged();
    return reached_;
  }

 private:
  void MakeTrouble() {
    const size_t least_members = changes_members_ ? 1 + world_.Below(5) : 2;
    may_lose_disk_ = options_.sync_always && least_members > 1;
    cluster_.network().MisbehaveOneIn(world_.OneIn(2) ? 0 : 20 + world_.Below(200));
    const size_t fault_chances = 4 + world_.Below(12);
    for (size_t steps = 20 + world_.Below(60); steps > 0; --steps) {
      if (world_.OneIn(fault_chances)) InjectFault();
      if (changes_members_ && world_.OneIn(10)) operator_.OrderChange(least_members);
      if (condemned_ && world_.OneIn(5)) operator_.OrderRemoval(MemberSet::Of(*condemned_));
      workload_.SendRandomRequest();
      world_.RunFor(world_.OneIn(12) ? world_.Between(100, 3500) : world_.Between(0, 12));
    }
  }

  void InjectFault() {
    const size_t victim = world_.Below(cluster_.size());
    Machine& machine = cluster_[victim];
    const auto note = [&](const std::string& what) {
      ++reached_[what];
      world_.Log([&] { return machine.id() + " meets: " + what; });
    };
    switch (world_.Below(13)) {
      case 0:
      case 1:
        note("splits");
        cluster_.Split(MemberSet::FromBits(world_.Below(size_t{1} << cluster_.size())));
        break;
      case 2:
        note("one-way cuts");
        cluster_.network().Cut(victim, world_.Below(cluster_.size()));
        break;
      case 3:
        note("heals");
        cluster_.network().Heal();
        break;
      case 4:
      case 5:
        note("crashes");
        Crash(victim);
        BootLater(victim);
        break;
      case 6:
        note("clean restarts");
        machine.disk().FailOneIn(0);
        if (machine.node() != nullptr) cluster_.Stop(victim);
        if (world_.OneIn(2)) snapshots_[victim].push_back(machine.disk().image());
        BootLater(victim);
        break;
      case 7:
        note("freezes");
        machine.FreezeFor(world_.Between(100, 5000));
        break;
      case 8:
        note("clock steps");
        machine.SetClockOffset(world_.OneIn(2) ? world_.Between(-400, 400)
                                               : world_.Between(-3'600'000, 3'600'000));
        furthest_offsets_[victim] = std::max(furthest_offsets_[victim], machine.clock_offset());
        if (world_.OneIn(4)) {  // It starts with no clock to compare its own with.
          cluster_.Split(MemberSet::Of(static_cast<Member>(victim)));
          Crash(victim);
          BootLater(victim);
        }
        break;
      case 9:
        note("failing disks");
        machine.disk().FailOneIn(world_.OneIn(2) ? 0 : 1 + world_.Below(20));
        break;
      case 10:
        note("snapshots");
        snapshots_[victim].push_back(machine.disk().image());
        break;
      default:
        if (cluster_.layout().copies() == 1 || !std::exchange(may_lose_disk_, false)) break;
        note(changes_members_ && world_.OneIn(2) ? Condemn(victim) : LoseDisk(victim));
    }
  }

  void Crash(size_t victim) {
    cluster_[victim].Crash();
    world_.RunFor(Duration(0));
    if (options_.sync_always) return;
    TellOracleOfLoss(victim);
    workload_.ExcuseStaleReads(true);
  }

  // The operator takes it for dead, though it may only be cut off and still take writes.
  std::string Condemn(size_t victim) {
    condemned_ = victim;
    // A spare does not stay buried: it may be started, join, and be removed while it runs.
    is_buried_ = world_.OneIn(2) && operator_.Wants(victim);
    if (is_buried_) {
      Crash(victim);
      TellOracleOfLoss(victim);
      return "deaths";
    }
    cluster_.Split(MemberSet::Of(*condemned_));
    workload_.ExcuseStaleReads(true);
    lost_at_heal_ = victim;
    return "false deaths";
  }

  // One in a round: past that, the guarantees promise little.
  std::string LoseDisk(size_t victim) {
    Crash(victim);
    const std::vector<DiskImage>& snapshots = snapshots_[victim];
    const bool rolls_back = !snapshots.empty() && !world_.OneIn(3);
    cluster_[victim].disk().image() =
        rolls_back ? snapshots[world_.Below(snapshots.size())] : DiskImage();
    // Under a layout from its past, a node can take writes that it will not be allowed to keep.
    if (rolls_back && changes_members_) {
      lost_at_heal_ = victim;
    } else {
      TellOracleOfLoss(victim);
    }
    forgetful_ = victim;
    workload_.ForgetClocksOf(victim);
    if (rolls_back) {
      rolled_back_ = victim;
      workload_.ExcuseStaleReads(true);
    }
    // Cut off, a wiped founder takes writes under the first layout.
    if (changes_members_ && !rolls_back && world_.OneIn(2))
      cluster_.Split(MemberSet::Of(static_cast<Member>(victim)));
    BootLater(victim);
    return rolls_back ? "rollbacks" : "wipes";
  }

  void TellOracleOfLoss(size_t victim) {
    oracle_.OnDiskLost([&](const std::string& key) {
      return changes_members_ || cluster_.ReplicasOf(key).Has(static_cast<Member>(victim));
    });
  }

  void BootLater(size_t machine) {
    world_.After(world_.OneIn(2) ? world_.Between(0, 30) : world_.Between(0, 5000),
                 [this, machine, boot = cluster_[machine].boot()] {
                   if (cluster_[machine].boot() == boot && cluster_[machine].node() == nullptr) {
                     BootUnlessRefused(machine);
                   }
                 });
  }

  // A node that refuses to serve is wiped, as its message tells the operator to.
  void BootUnlessRefused(size_t machine) {
    if (!operator_.Wants(machine) || (is_buried_ && condemned_ == machine) || Retire(machine))
      return;
    // A word from the node's last run that is long on its way looks like a second node of its id.
    const bool is_refused =
        cluster_[machine].was_halted() && !cluster_[machine].halted_for("is running");
    if (is_refused && HasJoinedThroughRollback(machine)) {
      cluster_[machine].disk().image() = {};  // It holds nothing that was not counted as lost.
      workload_.ForgetClocksOf(machine);
    } else if (is_refused || cluster_[machine].has_left()) {
      if (rolled_back_ != machine) throw Violation(cluster_[machine].id() + " halted for no cause");
      ++reached_["refusals after a rollback"];
      cluster_[machine].disk().image() = {};
      TellOracleOfLoss(machine);
      workload_.ForgetClocksOf(machine);
      // A node that joined through it shares its past, and may hand that to its next directory.
      if (!HasNodeUnderPastLayout()) rolled_back_.reset();
    }
    if (changes_members_) operator_.Prepare(machine);
    cluster_.Boot(machine);
  }

  bool HasJoinedThroughRollback(size_t machine) {
    return rolled_back_ && cluster_[machine].options().join == cluster_[*rolled_back_].id() &&
           cluster_[machine].layout().number < cluster_.layout().number;
  }

  bool HasNodeUnderPastLayout() {
    for (const Member machine : cluster_.machines() - cluster_.members()) {
      const Node* node = cluster_[machine].node();
      if (node != nullptr && node->layout().number != 0) return true;
    }
    return false;
  }

  bool Retire(size_t machine) {
    if (!operator_.RetireIfDeparted(machine)) return false;
    ++reached_[cluster_[machine].has_left() ? "departures" : "dismissals"];
    if (forgetful_ == machine && !cluster_[machine].has_left()) TellOracleOfLoss(machine);
    workload_.ForgetClocksOf(machine);
    return true;
  }

  void FinishChanges() {
    if (lost_at_heal_) TellOracleOfLoss(*std::exchange(lost_at_heal_, std::nullopt));
    condemned_.reset();
    is_buried_ = false;
    const Duration end = world_.now() + kTimeToFinishChanges;
    for (int second = 1; !operator_.IsFinished() || !AllHaveJoined(); ++second) {
      if (world_.now() >= end) throw Violation("a change of members has not ended in time");
      for (size_t i = 0; i < cluster_.size(); ++i) {
        // The member that it was told to join through may have gone.
        const Node* node = cluster_[i].node();
        if (node != nullptr && node->layout().number == 0 && second % 3 == 0) cluster_[i].Crash();
        if (cluster_[i].node() == nullptr) {
          BootUnlessRefused(i);
        } else {
          Retire(i);
        }
      }
      world_.RunFor(seconds(1));
    }
  }

  bool AllHaveJoined() {
    for (const Member machine : cluster_.members()) {
      const Node* node = cluster_[machine].node();
      if (node == nullptr || node->layout().number != cluster_.layout().number) return false;
    }
    return true;
  }

  void Heal() {
    world_.Log([] { return std::string("everything heals"); });
    cluster_.network().MisbehaveOneIn(0);
    cluster_.network().Heal();
    for (size_t i = 0; i < cluster_.size(); ++i) {
      cluster_[i].disk().FailOneIn(0);
      // A purge waits by the wall clock, so one that stepped back would put it off.
      cluster_[i].SetClockOffset(furthest_offsets_[i]);
      if (cluster_[i].node() == nullptr) BootUnlessRefused(i);
    }
    AwaitClients();
  }

  void AwaitClients() {
    if (!world_.RunUntil([this] { return workload_.idle(); }, seconds(30))) {
      throw Violation("a request was never answered");
    }
  }

  void CheckConvergence() {
    world_.RunFor(kTimeToConverge);
    if (operator_.HasUnwantedJoiner()) {
      FinishChanges();
      world_.RunFor(kTimeToConverge);
    }
    for (const Member i : cluster_.members()) {
      if (cluster_[i].node() != nullptr) continue;
      BootUnlessRefused(i);
      world_.RunFor(kTimeToConverge);
    }
    if (!cluster_.Settle(Duration(1))) throw Violation("the cluster has not settled in time");
    for (const std::string& key : workload_.keys()) {
      std::optional<std::vector<Oracle::WriteId>> agreed;
      for (const Member replica : cluster_.members()) {
        const Reply reply = cluster_.Ask(replica, ReadRequest{.key = key, .local = true});
        if (!cluster_.ReplicasOf(key).Has(replica)) {
          if (std::get<Record>(reply).presence() == Presence::kAbsent) continue;
          throw Violation(cluster_[replica].id() + " holds " + key + ", and is no replica of it");
        }
        const std::vector<Oracle::WriteId> values = workload_.WritesIn(std::get<Record>(reply));
        if (agreed.value_or(values) != values)
          throw Violation("the replicas of " + key + " differ");
        agreed = values;
      }
      oracle_.OnConverged(key, *agreed);
    }
    rolled_back_.reset();
    forgetful_.reset();
    workload_.ExcuseStaleReads(false);
  }

  void DeleteAndCheckPurge() {
    for (const std::string& key : workload_.keys()) workload_.SendDelete(key);
    AwaitClients();
    const auto is_purged = [this] {
      for (const Member i : cluster_.members()) {
        if (cluster_[i].node()->GetStatus().tombstones > 0) return false;
      }
      return true;
    };
    const Duration end = world_.now() + options_.tombstone_grace + kTimeToPurge;
    do {
      if (world_.now() >= end) throw Violation("tombstones were not purged in time");
      world_.RunFor(seconds(2));
    } while (!is_purged());
  }

  World& world_;
  bool changes_members_;
  NodeOptions options_;
  std::map<std::string, uint64_t> reached_;
  Cluster cluster_;
  Operator operator_;
  Oracle oracle_;
  Workload workload_;
  std::vector<std::vector<DiskImage>> snapshots_;
  std::vector<Duration> furthest_offsets_;
  bool may_lose_disk_ = false;
  // What has become of the one disk that may be lost in a round.
  std::optional<size_t> forgetful_;  // Wiped or rolled back.
  std::optional<size_t> rolled_back_;
  std::optional<size_t> lost_at_heal_;
  std::optional<Member> condemned_;
  bool is_buried_ = false;
};

}  // namespace

Outcome RunHistory(uint64_t seed, Members members, bool keep_log) {
  World world(seed, keep_log);
  History history(world, members);
  Outcome outcome;
  try {
    history.Run();
  } catch (const std::exception& exception) {
    outcome.violation = exception.what();
  }
  outcome.log = world.log();
  outcome.reached = history.Reached();
  return outcome;
}

}  // namespace kindred::sim
