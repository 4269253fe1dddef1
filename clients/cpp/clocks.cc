#include "kindred/clocks.h"

#include <algorithm>

#include "clients/cpp/messages.h"
#include "core/base/limits.h"
#include "core/clocks/hybrid_clock.h"
#include "protocol/text/json_text.h"

namespace kindred::client {
namespace {

WallTime ToWallTime(HybridClock::Wall::time_point now) { return std::chrono::floor<Duration>(now); }

}  // namespace

VectorClock::VectorClock(std::initializer_list<Entries::value_type> entries) {
  for (const auto& [name, counter] : entries) Raise(name, counter);
}

Result<VectorClock> VectorClock::FromJson(std::string_view json) {
  json = protocol::TrimJson(json);
  if (!json.starts_with('{') || protocol::ValidateJson(json, 1)) {
    return detail::Invalid(R"(a vector is a JSON object of counters, such as {"n1":2})");
  }
  VectorClock clock;
  std::string scratch;
  for (protocol::JsonItems entries(json); entries.Next();) {
    const std::optional<uint64_t> counter = protocol::DecodeJsonCount(entries.value());
    if (!counter) {
      return detail::Invalid("the counter of " + std::string(entries.name()) +
                             " must be a whole number, 0 or more");
    }
    clock.Raise(protocol::DecodeJsonString(entries.name(), scratch), *counter);
  }
  return clock;
}

std::string VectorClock::ToJson() const {
  std::string json = "{";
  for (const auto& [name, counter] : entries_) {
    if (json.size() > 1) json += ',';
    protocol::AppendJsonString(name, json);
    json += ':' + std::to_string(counter);
  }
  return json + '}';
}

uint64_t VectorClock::Get(std::string_view name) const {
  const auto found = entries_.find(name);
  return found == entries_.end() ? 0 : found->second;
}

void VectorClock::Tick(std::string_view name) { Raise(name, Get(name) + 1); }

void VectorClock::Receive(std::string_view name, const VectorClock& remote) {
  Join(remote);
  Tick(name);
}

void VectorClock::Join(const VectorClock& other) {
  for (const auto& [name, counter] : other.entries_) Raise(name, counter);
}

bool VectorClock::Covers(const VectorClock& other) const {
  return std::ranges::all_of(
      other.entries_, [this](const auto& entry) { return Get(entry.first) >= entry.second; });
}

void VectorClock::Raise(std::string_view name, uint64_t counter) {
  if (counter > Get(name)) entries_[std::string(name)] = counter;
}

Relation Compare(const VectorClock& a, const VectorClock& b) {
  if (a == b) return Relation::kEqual;
  if (a.Covers(b)) return Relation::kAfter;
  return b.Covers(a) ? Relation::kBefore : Relation::kConcurrent;
}

Stamp HybridClock::Tick(Wall::time_point now) {
  const kindred::Stamp next = AfterTick({reading_.pt, reading_.lc}, ToWallTime(now));
  return reading_ = {next.pt, next.lc};
}

Result<Stamp> HybridClock::Receive(Stamp remote, Wall::time_point now) {
  if (remote > reading_ && std::max(remote.pt, remote.lc) > kMaxTrustedCounter) {
    return detail::Failure(ErrorCode::kPastLimit, "the stamp has a number above 2^52");
  }
  const uint64_t wall = ToPhysicalTime(ToWallTime(now));
  if (max_offset_ && remote.pt > std::max(wall, reading_.pt) &&
      Duration(remote.pt - wall) > *max_offset_) {
    return detail::Failure(ErrorCode::kTimeTooFarAhead,
                           "the stamp is " + std::to_string(remote.pt - wall) +
                               " ms ahead of the wall clock, and the limit is " +
                               std::to_string(max_offset_->count()) + " ms");
  }
  reading_ = std::max(reading_, remote);
  return Tick(now);
}

}  // namespace kindred::client
