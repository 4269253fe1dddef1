#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "core/base/now.h"

// What a node shows of its work to monitoring, beyond its Status and its Counters.
namespace kindred {

struct CacheGauges {
  uint64_t hits = 0;
  uint64_t misses = 0;
  size_t bytes = 0;
  size_t dirty_bytes = 0;
};

struct PeerGauges {
  std::string id;
  size_t unanswered_bytes = 0;
  Duration since_repair{0};  // Since a pull from it ran to its end, or its link came up.
};

struct Gauges {
  CacheGauges cache;
  size_t partitions_to_repair = 0;
  size_t partitions_to_drop = 0;
  std::vector<PeerGauges> peers;  // Those that are up.
};

}  // namespace kindred
