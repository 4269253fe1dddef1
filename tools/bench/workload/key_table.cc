#include "tools/bench/workload/key_table.h"

#include <algorithm>

#include "protocol/text/json_text.h"

namespace kindred::bench {
namespace {

// Compares counters as written: JSON allows no leading zeros.
bool IsLess(std::string_view a, std::string_view b) {
  return a.size() != b.size() ? a.size() < b.size() : a < b;
}

}  // namespace

KeyTable::KeyTable(uint32_t keys, uint16_t writers_per_key)
    : entries_(keys), writers_per_key_(writers_per_key) {}

void KeyTable::AssumeNew() {
  for (Entry& entry : entries_) entry.needs_refresh = false;
}

std::optional<Request> KeyTable::Start(uint32_t key) {
  Entry& entry = entries_[key];
  if (entry.writers == writers_per_key_) return std::nullopt;
  ++entry.writers;
  return Request{key, entry.needs_refresh ? Action::kRefresh : Action::kWrite};
}

void KeyTable::Finish(const Request& request, const Reply& reply) {
  Entry& entry = entries_[request.key];
  --entry.writers;
  if (reply.outcome != Outcome::kOk && reply.outcome != Outcome::kMissing) {
    entry.needs_refresh = true;
    return;
  }
  if (request.action == Action::kRefresh) {
    entry.needs_refresh = false;
  } else if (reply.siblings > writers_per_key_) {
    entry.needs_refresh = true;
  }
  // A lone writer's reply covers all that it knew before.
  const bool replaces = writers_per_key_ == 1 || entry.context.empty();
  const std::string_view context =
      replaces ? reply.context : MaxOf(ContextOf(request.key), reply.context);
  entry.context.assign(context.begin(), context.end());
}

std::string_view KeyTable::MaxOf(std::string_view known, std::string_view seen) {
  counters_.clear();
  for (protocol::JsonItems items(known); items.Next();) {
    counters_.emplace_back(items.name(), items.value());
  }
  size_t position = 0;
  for (protocol::JsonItems items(seen); items.Next(); ++position) {
    const auto has_name = [&items](const auto& counter) { return counter.first == items.name(); };
    // Two vectors of one key mostly list their names in the same order.
    if (position >= counters_.size() || !has_name(counters_[position])) {
      position = std::ranges::find_if(counters_, has_name) - counters_.begin();
    }
    if (position == counters_.size()) {
      counters_.emplace_back(items.name(), items.value());
    } else if (IsLess(counters_[position].second, items.value())) {
      counters_[position].second = items.value();
    }
  }

  maximum_ = "{";
  for (const auto& [name, counter] : counters_) {
    if (maximum_.size() > 1) maximum_ += ',';
    maximum_.append(name).append(1, ':').append(counter);
  }
  return maximum_ += '}';
}

}  // namespace kindred::bench
