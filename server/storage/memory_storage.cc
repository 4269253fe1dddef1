#include "server/storage/memory_storage.h"

#include "core/requests/page_builder.h"

namespace kindred::server {

std::optional<Error> MemoryStorage::Append(const Commit& commit) {
  recent_.Add(commit);
  const std::scoped_lock lock(mutex_);
  for (const IndexChange& change : commit.index) {
    if (change.present) {
      index_.insert(change.name);
    } else {
      index_.erase(change.name);
    }
  }
  return std::nullopt;
}

std::optional<Error> MemoryStorage::Store(WriteBack& write_back) {
  for (const Record& record : write_back.records) {
    const std::scoped_lock lock(mutex_);
    if (record.presence() == Presence::kAbsent) {
      records_.erase(std::string(record.key()));
    } else {
      records_.insert_or_assign(std::string(record.key()), record);
    }
  }
  recent_.Forget(write_back.through);
  return std::nullopt;
}

Result<Record> MemoryStorage::Load(std::string_view key) {
  const std::scoped_lock lock(mutex_);
  const auto found = records_.find(key);
  return found == records_.end() ? Record::Absent(key) : found->second;
}

Result<std::vector<std::string>> MemoryStorage::List(const IndexQuery& query) {
  const std::scoped_lock lock(mutex_);
  std::vector<std::string> names;
  for (const std::string& prefix : query.prefixes) {
    for (auto name = index_.lower_bound(query.StartOf(prefix));
         name != index_.end() && name->starts_with(prefix) && names.size() < query.limit; ++name) {
      names.push_back(*name);
    }
  }
  return names;
}

Result<Listing> MemoryStorage::Scan(const KeyRange& range) {
  Listing listing{.recent = recent_.List(range)};
  PageBuilder page(range);
  const std::scoped_lock lock(mutex_);
  auto entry = records_.lower_bound(range.Start());
  while (entry != records_.end() && entry->first.starts_with(range.prefix) &&
         page.Add(entry->second)) {
    ++entry;
  }
  listing.stored = page.Take();
  return listing;
}

}  // namespace kindred::server
