#pragma once

#include <algorithm>
#include <chrono>

#include "tests/sim/cluster.h"
#include "tests/sim/oracle.h"

namespace kindred::sim {

// Follows the machines' wall clocks, to say from when a value with a TTL may be gone.
class WrongClocks {
 public:
  WrongClocks(World& world, Cluster& cluster) : world_(world), cluster_(cluster) { KeepNoting(); }

  // Must be called after a clock is set, before it is set again.
  void Note() {
    for (const Member machine : cluster_.machines()) {
      const Duration offset = cluster_[machine].clock_offset();
      least_ = std::min(least_, offset);
      greatest_ = std::max(greatest_, offset);
      if (std::chrono::abs(offset) > kTolerated) wrong_.Add(machine);
      const Node* node = cluster_[machine].node();
      if (node != nullptr && node->layout().number != 0 && node->layout().active().size() == 1) {
        has_been_alone_ = true;
      }
    }
  }

  bool any_was_fast() const { return greatest_ > kTolerated; }

  // For a write that is sent now.
  Oracle::MayHaveExpired Judge(Duration ttl, size_t w) {
    return [this, w, deadline = world_.now() + ttl]() -> std::optional<Excuse> {
      Note();
      const Duration left = deadline - world_.now();
      if (left > greatest_ - least_ + (wrong_.empty() ? Duration(0) : kLongestDelay)) return {};
      if (left <= kLongestDelay) return Excuse::kExpired;
      if (wrong_.size() > 1 || has_been_alone_) return Excuse::kSeveralWrongClocks;
      if (w == 1 && left <= kLongestDelay - least_) return Excuse::kDatedByOwnClock;
      return {};
    };
  }

 private:
  static constexpr Duration kTolerated{400};
  // A node with a wrong clock knows the time from heartbeats, which a freeze may hold up.
  static constexpr Duration kLongestDelay{10'000};

  // A node may be left alone while no client sends anything.
  void KeepNoting() {
    Note();
    world_.After(Duration(100), [this] { KeepNoting(); });
  }

  World& world_;
  Cluster& cluster_;
  Duration least_{0};  // Of any offset so far.
  Duration greatest_{0};
  MemberSet wrong_;
  bool has_been_alone_ = false;
};

}  // namespace kindred::sim
