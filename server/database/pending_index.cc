#include "server/database/pending_index.h"

#include <algorithm>
#include <iterator>
#include <utility>

namespace kindred::server {
namespace {

constexpr size_t kMaxRecentChanges = 16384;

void MoveToEnd(std::vector<IndexChange>& from, std::vector<IndexChange>& to) {
  if (to.empty()) to.swap(from);
  std::ranges::move(std::exchange(from, {}), std::back_inserter(to));
}

// Requires both sorted by name. Of equal names the last stays, and `later` comes last.
void MergeInto(std::vector<IndexChange>& later, std::vector<IndexChange>& earlier) {
  if (later.empty()) return;
  const ptrdiff_t middle = std::ssize(earlier);
  MoveToEnd(later, earlier);
  std::ranges::inplace_merge(earlier, earlier.begin() + middle, {}, &IndexChange::name);
  const auto same_name = [](const IndexChange& a, const IndexChange& b) {
    return a.name == b.name;
  };
  earlier.erase(earlier.begin(), std::unique(earlier.rbegin(), earlier.rend(), same_name).base());
}

std::span<const IndexChange> StartingAt(const std::vector<IndexChange>& changes,
                                        const std::string& start) {
  return {std::ranges::lower_bound(changes, start, {}, &IndexChange::name), changes.end()};
}

}  // namespace

void PendingIndex::Add(std::vector<IndexChange> changes) { MoveToEnd(changes, unsorted_); }

void PendingIndex::SortIn() {
  std::ranges::stable_sort(unsorted_, {}, &IndexChange::name);
  MergeInto(unsorted_, recent_);
  if (recent_.size() > kMaxRecentChanges) MergeInto(recent_, settled_);
}

const std::vector<IndexChange>& PendingIndex::All() {
  SortIn();
  MergeInto(recent_, settled_);
  return settled_;
}

std::vector<const IndexChange*> PendingIndex::From(const std::string& start,
                                                   std::string_view prefix, size_t limit) {
  SortIn();
  std::span<const IndexChange> settled = StartingAt(settled_, start);
  std::span<const IndexChange> recent = StartingAt(recent_, start);
  std::vector<const IndexChange*> found;
  while (limit > 0 && !(settled.empty() && recent.empty())) {
    const bool is_recent =
        !recent.empty() && (settled.empty() || recent.front().name <= settled.front().name);
    const IndexChange& next = is_recent ? recent.front() : settled.front();
    if (!next.name.starts_with(prefix)) break;
    found.push_back(&next);
    if (next.present) --limit;
    if (!settled.empty() && settled.front().name == next.name) settled = settled.subspan(1);
    if (is_recent) recent = recent.subspan(1);
  }
  return found;
}

}  // namespace kindred::server
