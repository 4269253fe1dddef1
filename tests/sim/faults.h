#pragma once

#include <vector>

#include "tests/sim/recoveries.h"

namespace kindred::sim {

// Breaks the network, processes, clocks and disks.
class Faults {
 public:
  Faults(const Stage& stage, Recoveries& recoveries)
      : stage_(stage), recoveries_(recoveries), furthest_offsets_(stage.cluster.standby()) {}

  void InjectOne();
  // Leaves the machine up, but of little use. Returns those that it is cut off from.
  MemberSet Sicken(size_t victim);
  // Lies in wait for one of the moments that matter.
  void Aim();
  void Heal();

 private:
  void BreakNetwork(size_t victim);
  void BreakDisk(size_t victim);
  void StepClock(size_t victim);
  void Strike(size_t machine);
  size_t AnyMachine() const { return stage_.world.Below(stage_.cluster.standby()); }

  const Stage& stage_;
  Recoveries& recoveries_;
  std::vector<Duration> furthest_offsets_;
  uint64_t healings_ = 0;
};

}  // namespace kindred::sim
