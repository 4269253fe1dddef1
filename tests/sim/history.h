#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>

namespace kindred::sim {

struct Outcome {
  std::optional<std::string> violation;
  std::string log;                          // If asked for.
  std::map<std::string, uint64_t> reached;  // How often each path was taken.
};

enum class Members : uint8_t { kFixed, kChanging };

// Runs one random history: a few rounds of requests and faults on a random cluster, which after
// each round is healed, and must converge and purge in time.
Outcome RunHistory(uint64_t seed, Members members, bool keep_log);

}  // namespace kindred::sim
