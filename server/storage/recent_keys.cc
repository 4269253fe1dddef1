#include "server/storage/recent_keys.h"

#include <algorithm>
#include <iterator>
#include <string_view>
#include <utility>

#include "core/store/index.h"

namespace kindred::server {

void RecentKeys::Add(const Commit& commit) {
  Batch batch{commit.number};
  for (const auto& [name, present] : commit.index) {
    if (present && index::IsInBucket(name)) AppendText(index::KeyOfInBucket(name), batch.keys);
  }
  if (batch.keys.empty()) return;
  const std::scoped_lock lock(unsorted_mutex_);
  unsorted_.push_back(std::move(batch));
}

void RecentKeys::Forget(CommitNumber through) {
  const std::scoped_lock sorted_lock(sorted_mutex_);
  std::erase_if(sorted_, [through](const auto& entry) { return entry.second <= through; });
  const std::scoped_lock unsorted_lock(unsorted_mutex_);
  std::erase_if(unsorted_, [through](const Batch& batch) { return batch.commit <= through; });
}

void RecentKeys::SortIn() {
  std::unique_lock lock(unsorted_mutex_);
  const std::vector<Batch> batches = std::exchange(unsorted_, {});
  lock.unlock();

  std::vector<std::pair<std::string_view, CommitNumber>> keys;
  for (const Batch& batch : batches) {
    for (ByteReader in(batch.keys); !in.rest().empty();) keys.emplace_back(in.Text(), batch.commit);
  }
  // In order, most go in right after the one before, and end up next to it in memory.
  std::ranges::sort(keys);
  auto hint = sorted_.end();
  for (const auto& [key, commit] : keys) {
    hint = std::next(sorted_.insert_or_assign(hint, std::string(key), commit));
  }
}

std::vector<std::string> RecentKeys::List(const KeyRange& range) {
  const std::scoped_lock lock(sorted_mutex_);
  SortIn();
  std::vector<std::string> keys;
  for (auto entry = sorted_.lower_bound(range.Start());
       entry != sorted_.end() && entry->first.starts_with(range.prefix) &&
       keys.size() < range.limit;
       ++entry) {
    keys.push_back(entry->first);
  }
  return keys;
}

}  // namespace kindred::server
