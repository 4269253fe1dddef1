#pragma once

#include <cstdint>
#include <span>

#include "core/state/node_state.h"

namespace kindred {

// How a position at which a peer once saw this node stands to the node's data directory.
enum class Recollection : uint8_t {
  kHeld,          // The directory has been at that position, or it names no position.
  kReplacedDisk,  // It is of an earlier directory, which this one is known to have replaced.
  kUnknownDisk,   // It is of an earlier directory that this new one has not heard of before.
  kLost,          // The directory lacks commits that the node once had: it was rolled back.
};

// `former_disks` are the directories that the same peer knows the node to have given up.
Recollection Recollect(const DiskHistory& history, const CommitPosition& position,
                       std::span<const uint64_t> former_disks);

}  // namespace kindred
