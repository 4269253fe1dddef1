#include "core/state/node_clocks.h"

#include <algorithm>

namespace kindred {
namespace {

// Far more than a node can tick before the Committer stores its vector.
constexpr uint64_t kLeapAfterCrash = 10'000'000;

Error CounterTooLarge() {
  return {ErrorCode::kPastLimit, "a number is above 2^52, and the clock has not reached it"};
}

}  // namespace

NodeClocks::NodeClocks(const Environment& env, Writable<NodeVector> vector, Writable<Stamp> hlc)
    : env_(env), vector_(vector), hlc_(hlc) {
  for (const VectorEntry& entry : *vector_) places_.emplace(entry.name, places_.size());
  // Ticks for peer batches are sent before they are stored, so after a crash some are unknown.
  if (!env_.began_empty && env_.layout().members.size() > 1 &&
      !env_.state.disk_history->stopped_cleanly) {
    CounterOf(env_.options.id) += kLeapAfterCrash;
  }
}

uint64_t& NodeClocks::CounterOf(const std::string& name) {
  NodeVector& entries = vector_.Edit();
  const auto [place, is_new] = places_.try_emplace(name, entries.size());
  if (is_new) entries.push_back({name, 0});
  return entries[place->second].counter;
}

void NodeClocks::TickVector() { ++CounterOf(env_.options.id); }

void NodeClocks::ReceiveVector(const NodeVector& remote) {
  for (const VectorEntry& entry : remote) {
    uint64_t& counter = CounterOf(entry.name);
    counter = std::max(counter, entry.counter);
  }
  TickVector();
}

void NodeClocks::AddNames(const NodeVector& names) {
  for (const VectorEntry& entry : names) CounterOf(entry.name);
}

std::optional<Error> NodeClocks::CheckInput(const NodeVector& remote) const {
  const auto is_foreign = [this](const VectorEntry& entry) {
    return !env_.layout().Find(entry.name);
  };
  size_t added = 0;
  for (const VectorEntry& entry : remote) {
    const auto place = places_.find(entry.name);
    const uint64_t reached = place == places_.end() ? 0 : vector()[place->second].counter;
    if (entry.counter > std::max(kMaxTrustedCounter, reached)) return CounterTooLarge();
    if (place == places_.end() && is_foreign(entry)) ++added;
  }
  if (added == 0) return std::nullopt;
  const size_t total = added + static_cast<size_t>(std::ranges::count_if(vector(), is_foreign));
  if (total <= kMaxForeignNames) return std::nullopt;
  return Error{ErrorCode::kPastLimit, "the node's vector would have " + std::to_string(total) +
                                          " names besides its members', and the limit is " +
                                          std::to_string(kMaxForeignNames)};
}

Stamp NodeClocks::TickHlc() { return hlc_.Edit() = AfterTick(hlc(), env_.now.wall); }

void NodeClocks::ReceiveHlc(Stamp remote) {
  hlc_.Edit() = AfterReceive(hlc(), remote, env_.now.wall);
}

Stamp NodeClocks::TickPeerHlc() { return hlc_.Edit() = AfterTick(hlc(), ComparedTime()); }

void NodeClocks::ReceivePeerHlc(Stamp remote) {
  hlc_.Edit() = AfterReceive(hlc(), remote, ComparedTime());
}

bool NodeClocks::IsTooFarAhead(Stamp remote) const {
  const std::optional<Duration>& limit = env_.options.max_clock_offset;
  return limit && remote.pt > std::max(hlc().pt, ToPhysicalTime(env_.now.wall + *limit));
}

std::optional<Error> NodeClocks::CheckInput(Stamp remote) const {
  if (remote.pt > std::max(kMaxTrustedCounter, hlc().pt) ||
      (remote.lc > kMaxTrustedCounter && remote > hlc())) {
    return CounterTooLarge();
  }
  if (!IsTooFarAhead(remote)) return std::nullopt;
  return Error{ErrorCode::kTimeTooFarAhead,
               "the time is " + std::to_string(remote.pt - ToPhysicalTime(env_.now.wall)) +
                   " ms ahead of this node's clock, and --max-clock-offset is " +
                   std::to_string(env_.options.max_clock_offset->count()) +
                   " ms; check the clocks of both machines"};
}

}  // namespace kindred
