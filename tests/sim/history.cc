#include "tests/sim/history.h"

#include <array>
#include <boost/pfr/core.hpp>
#include <utility>

#include "tests/sim/workload.h"

namespace kindred::sim {
namespace {

using std::chrono::seconds;

constexpr Duration kTimeToConverge = seconds(10);
constexpr Duration kTimeToPurge = seconds(10);

// In the order of Counters.
constexpr auto kCounterNames =
    std::to_array({"loads", "write-backs", "storage faults", "forwards", "surveys", "read repairs",
                   "pulled records", "purges", "links lost", "rollbacks noticed",
                   "incarnations kept", "clocks not adopted"});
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

class History {
 public:
  explicit History(World& world)
      : world_(world),
        options_(RandomOptions(world)),
        cluster_(world, RandomSize(world), options_),
        oracle_(cluster_.ReplicasOf("").size()),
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
    reached_["acknowledged writes"] = workload_.acknowledged();
    return reached_;
  }

 private:
  void MakeTrouble() {
    may_lose_disk_ = cluster_.ReplicasOf("").size() > 1 && options_.sync_always;
    cluster_.network().MisbehaveOneIn(world_.OneIn(2) ? 0 : 20 + world_.Below(200));
    const size_t fault_chances = 4 + world_.Below(12);
    for (size_t steps = 20 + world_.Below(60); steps > 0; --steps) {
      if (world_.OneIn(fault_chances)) InjectFault();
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
        if (std::exchange(may_lose_disk_, false)) note(LoseDisk(victim));
    }
  }

  void Crash(size_t victim) {
    cluster_[victim].Crash();
    world_.RunFor(Duration(0));
    if (options_.sync_always) return;
    TellOracleOfLoss(victim);
    workload_.ExcuseStaleReads(true);
  }

  // One in a round: past that, the guarantees promise little.
  std::string LoseDisk(size_t victim) {
    Crash(victim);
    const std::vector<DiskImage>& snapshots = snapshots_[victim];
    const bool rolls_back = !snapshots.empty() && !world_.OneIn(3);
    cluster_[victim].disk().image() =
        rolls_back ? snapshots[world_.Below(snapshots.size())] : DiskImage();
    TellOracleOfLoss(victim);
    workload_.ForgetClocksOf(victim);
    if (rolls_back) {
      rolled_back_ = victim;
      workload_.ExcuseStaleReads(true);
    }
    BootLater(victim);
    return rolls_back ? "rollbacks" : "wipes";
  }

  void TellOracleOfLoss(size_t victim) {
    oracle_.OnDiskLost([&](const std::string& key) {
      return cluster_.ReplicasOf(key).Has(static_cast<Member>(victim));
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
    if (cluster_[machine].was_halted()) {
      if (rolled_back_ != machine) throw Violation(cluster_[machine].id() + " halted for no cause");
      ++reached_["refusals after a rollback"];
      cluster_[machine].disk().image() = {};
      TellOracleOfLoss(machine);
      workload_.ForgetClocksOf(machine);
      rolled_back_.reset();
    }
    cluster_.Boot(machine);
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
    for (size_t i = 0; i < cluster_.size(); ++i) {
      if (cluster_[i].node() != nullptr) continue;
      BootUnlessRefused(i);
      world_.RunFor(kTimeToConverge);
    }
    if (!cluster_.Settle(Duration(1))) throw Violation("the cluster has not settled in time");
    for (const std::string& key : workload_.keys()) {
      std::optional<std::vector<Oracle::WriteId>> agreed;
      for (const Member replica : cluster_.ReplicasOf(key)) {
        const Reply reply = cluster_.Ask(replica, ReadRequest{.key = key, .local = true});
        const std::vector<Oracle::WriteId> values = Workload::WritesIn(std::get<Record>(reply));
        if (agreed.value_or(values) != values)
          throw Violation("the replicas of " + key + " differ");
        agreed = values;
      }
      oracle_.OnConverged(key, *agreed);
    }
    rolled_back_.reset();
    workload_.ExcuseStaleReads(false);
  }

  void DeleteAndCheckPurge() {
    for (const std::string& key : workload_.keys()) workload_.SendDelete(key);
    AwaitClients();
    const auto is_purged = [this] {
      for (size_t i = 0; i < cluster_.size(); ++i) {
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
  NodeOptions options_;
  Cluster cluster_;
  Oracle oracle_;
  Workload workload_;
  std::vector<std::vector<DiskImage>> snapshots_;
  std::vector<Duration> furthest_offsets_;
  bool may_lose_disk_ = false;
  std::optional<size_t> rolled_back_;
  std::map<std::string, uint64_t> reached_;
};

}  // namespace

Outcome RunHistory(uint64_t seed, bool keep_log) {
  World world(seed, keep_log);
  History history(world);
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
