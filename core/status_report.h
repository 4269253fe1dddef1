#pragma once

#include "core/membership/membership.h"
#include "core/replication/quorums.h"
#include "core/state/gauges.h"

namespace kindred {

// What a node shows of itself to operators and to monitoring. It only looks.
struct StatusReport {
  Status GetStatus() const;
  Gauges GetGauges() const;
  // Whether a read and a write of any key could get a quorum now.
  bool IsReady() const;

  const Environment& env;
  const WatchedDisk& disk;
  const Store& store;
  const Links& links;
  const Health& health;
  const CatchUp& catch_up;
  const ClusterVersion& version;
  const Quorums& quorums;
  const AntiEntropy& anti_entropy;
  const Cleanup& cleanup;
  const Membership& membership;
};

}  // namespace kindred
