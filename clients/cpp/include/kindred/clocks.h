#pragma once

#include <chrono>
#include <compare>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "kindred/result.h"

// The two clocks, under the rules that a node follows. They need no node. Neither is thread-safe.
namespace kindred::client {

// Names mapped to counters. A missing name counts as 0, so an entry of 0 is not kept.
class VectorClock {
 public:
  using Entries = std::map<std::string, uint64_t, std::less<>>;

  VectorClock() = default;
  VectorClock(std::initializer_list<Entries::value_type> entries);

  // From and to the form on the wire, such as {"n1":2}.
  static Result<VectorClock> FromJson(std::string_view json);
  std::string ToJson() const;

  uint64_t Get(std::string_view name) const;
  const Entries& entries() const { return entries_; }

  // Counts an event at `name`.
  void Tick(std::string_view name);
  // Counts the arrival at `name` of a message that carried `remote`.
  void Receive(std::string_view name, const VectorClock& remote);
  // Becomes the entry-wise maximum of both.
  void Join(const VectorClock& other);
  // Whether this dominates or equals `other`.
  bool Covers(const VectorClock& other) const;

  bool operator==(const VectorClock&) const = default;

 private:
  void Raise(std::string_view name, uint64_t counter);

  Entries entries_;
};

enum class Relation : uint8_t { kEqual, kBefore, kAfter, kConcurrent };

// How `a` stands to `b`.
Relation Compare(const VectorClock& a, const VectorClock& b);

// A reading of a hybrid logical clock.
struct Stamp {
  uint64_t pt = 0;  // The latest wall time heard of, in milliseconds since 1970.
  uint64_t lc = 0;  // Orders the events that share `pt`.

  std::strong_ordering operator<=>(const Stamp&) const = default;
};

// Stays near the wall clock, and never goes back though the wall clock may.
class HybridClock {
 public:
  using Wall = std::chrono::system_clock;

  // `max_offset` is how far ahead of the wall clock a received time may be. nullopt: any distance.
  explicit HybridClock(
      std::optional<std::chrono::milliseconds> max_offset = std::chrono::milliseconds(500))
      : max_offset_(max_offset) {}

  Stamp Get() const { return reading_; }
  // The reading after a local event.
  Stamp Tick(Wall::time_point now = Wall::now());
  // The reading after hearing of `remote`. One that is too far ahead is refused, and not adopted.
  Result<Stamp> Receive(Stamp remote, Wall::time_point now = Wall::now());

 private:
  std::optional<std::chrono::milliseconds> max_offset_;
  Stamp reading_;
};

}  // namespace kindred::client
