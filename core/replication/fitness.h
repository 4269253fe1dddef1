#pragma once

#include "core/peers/health.h"
#include "core/replication/quorums.h"

namespace kindred {

// Those of `candidates` that are best able to coordinate a request for a key of `replicas`. Each
// candidate is one of the replicas, and is up or is this node.
MemberSet FittestCoordinators(MemberSet candidates, MemberSet replicas, const KeyOptions& options,
                              const Health& health, const Quorums& quorums, const Links& links);

}  // namespace kindred
