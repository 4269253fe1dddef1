#include "tests/sim/faults.h"

#include <algorithm>
#include <array>

namespace kindred::sim {

void Faults::InjectOne() {
  World& world = stage_.world;
  const size_t victim = AnyMachine();
  Machine& machine = stage_.cluster[victim];
  switch (world.Below(14)) {
    case 0:
    case 1:
    case 2:
    case 3:
      BreakNetwork(victim);
      break;
    case 4:
    case 5:
      stage_.Note("crashes", victim);
      recoveries_.Crash(victim);
      recoveries_.BootLater(victim);
      break;
    case 6:
      stage_.Note("clean restarts", victim);
      machine.disk().Repair();
      if (machine.node() != nullptr) stage_.cluster.Stop(victim);
      if (world.OneIn(2)) recoveries_.TakeSnapshot(victim);
      recoveries_.BootLater(victim);
      break;
    case 7:
      stage_.Note("freezes", victim);
      machine.FreezeFor(world.Between(100, 5000));
      break;
    case 8:
      StepClock(victim);
      break;
    case 9:
      BreakDisk(victim);
      break;
    case 10:
      stage_.Note("snapshots", victim);
      recoveries_.TakeSnapshot(victim);
      break;
    case 11:
      Aim();
      break;
    default:
      recoveries_.LoseDisk(victim);
  }
}

void Faults::BreakNetwork(size_t victim) {
  SimulatedNetwork& network = stage_.cluster.network();
  const size_t other = AnyMachine();
  const size_t choice = stage_.world.Below(9);
  if (choice < 4) {
    stage_.Note("splits", victim);
    stage_.cluster.Split(
        MemberSet::FromBits(stage_.world.Below(size_t{1} << stage_.cluster.standby())));
  } else if (choice < 5) {
    stage_.Note("one-way cuts", victim);
    network.Cut(victim, other);
  } else if (choice < 6) {
    stage_.Note("cut pairs", victim);
    network.Cut(victim, other);
    network.Cut(other, victim);
  } else if (choice < 7) {
    stage_.Note("slow links", victim);
    network.Slow(victim, other);
  } else {
    stage_.Note("heals", victim);
    network.Heal();
  }
}

void Faults::BreakDisk(size_t victim) {
  SimulatedDisk& disk = stage_.cluster[victim].disk();
  const size_t choice = stage_.world.Below(7);
  if (choice < 2) {
    stage_.Note("failing disks", victim);
    disk.FailOneIn(1 + stage_.world.Below(20));
  } else if (choice < 3) {
    stage_.Note("full disks", victim);
    disk.SetFull(true);
  } else if (choice < 4) {
    stage_.Note("slow disks", victim);
    disk.SetSlowness(stage_.world.Between(50, 600));
  } else if (choice < 5) {
    stage_.Note("hanging disks", victim);
    disk.Hang();
  } else if (choice < 6) {
    stage_.Note("damaged disks", victim);
    disk.DamageARecord();
  } else {
    disk.Repair();
  }
}

MemberSet Faults::Sicken(size_t victim) {
  World& world = stage_.world;
  SimulatedDisk& disk = stage_.cluster[victim].disk();
  switch (world.Below(5)) {
    case 0:
      stage_.Note("sick members: full", victim);
      disk.SetFull(true);
      break;
    case 1:
      stage_.Note("sick members: hanging", victim);
      disk.Hang();
      break;
    case 2:
      stage_.Note("sick members: unreadable", victim);
      disk.FailReads();
      break;
    case 3:
      stage_.Note("sick members: slow", victim);
      disk.SetSlowness(world.Between(50, 300));
      break;
    default:
      stage_.Note("sick members: half connected", victim);
      const MemberSet lost = stage_.cluster.members() & MemberSet::FromBits(world.Random());
      for (const Member other : lost) {
        stage_.cluster.network().Cut(victim, other);
        stage_.cluster.network().Cut(other, victim);
      }
      return lost;
  }
  return {};
}

void Faults::StepClock(size_t victim) {
  World& world = stage_.world;
  Machine& machine = stage_.cluster[victim];
  stage_.Note("clock steps", victim);
  machine.SetClockOffset(world.OneIn(2) ? world.Between(-400, 400)
                                        : world.Between(-3'600'000, 3'600'000));
  furthest_offsets_[victim] = std::max(furthest_offsets_[victim], machine.clock_offset());
  if (world.OneIn(4)) {  // It starts with no clock to compare its own with.
    stage_.cluster.Split(MemberSet::Of(static_cast<Member>(victim)));
    recoveries_.Crash(victim);
    recoveries_.BootLater(victim);
  }
}

void Faults::Aim() {
  constexpr std::array<const char*, kMoments> kNames{
      "strikes before a sync",   "strikes at a confirm round", "strikes at a purge round",
      "strikes at an agreement", "strikes at a proposal",      "strikes at a new layout"};
  const size_t moment = stage_.world.Below(stage_.changes_members ? kMoments : kMoments - 2);
  stage_.world.AimAt(static_cast<Moment>(moment), [this, name = kNames[moment]](size_t machine) {
    if (machine == stage_.cluster.standby()) return;
    // Within the time that a message or a sync takes.
    stage_.world.After(stage_.world.Between(0, 6), [=, this, healings = healings_] {
      if (healings != healings_) return;
      stage_.Note(name, machine);
      Strike(machine);
    });
  });
}

void Faults::Strike(size_t machine) {
  const size_t victim = stage_.world.OneIn(3) ? AnyMachine() : machine;
  const size_t choice = stage_.world.Below(6);
  if (choice < 3) {
    recoveries_.Crash(victim);
    recoveries_.BootLater(victim);
  } else if (choice < 4) {
    stage_.cluster.Split(MemberSet::Of(static_cast<Member>(victim)));
  } else if (choice < 5) {
    recoveries_.TakeSnapshot(victim);
  } else {
    recoveries_.LoseDisk(victim);
  }
}

void Faults::Heal() {
  Cluster& cluster = stage_.cluster;
  stage_.world.Log([] { return std::string("everything heals"); });
  stage_.world.StopAiming();
  ++healings_;
  cluster.network().MisbehaveOneIn(0);
  cluster.network().Heal();
  for (const Member machine : cluster.machines()) {
    cluster[machine].disk().Repair();
    // A purge waits by the wall clock, so one that stepped back would put it off.
    cluster[machine].SetClockOffset(furthest_offsets_[machine]);
  }
  recoveries_.OnHealed();
}

}  // namespace kindred::sim
