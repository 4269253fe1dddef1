#include "server/salvage/damaged_tables.h"

#include <algorithm>
#include <queue>
#include <utility>

#include "server/database/database_inspection.h"
#include "server/database/database_options.h"
#include "server/database/intact_keys.h"
#include "server/database/rocks_status.h"

namespace kindred::server {
Result<DamagedTables> DamagedTables::Open(rocksdb::Env& env, const std::string& path) {
  DamagedTables found;
  if (env.FileExists(path).IsNotFound()) return found;
  if (auto error = FindNewerTable(env, path)) return *std::move(error);
  Result<std::vector<std::string>> names = TablesIn(env, path);
  if (!names) return names.error();
  std::ranges::sort(*names);
  const rocksdb::Options options = OptionsToReadOnDemand(env);
  for (std::string& name : *names) {
    auto reader = std::make_unique<rocksdb::SstFileReader>(options);
    const rocksdb::Status status = reader->Open(path + "/" + name);
    if (status.IsIOError() && !IsBadSector(status)) return ToError(status);
    if (!status.ok()) reader.reset();
    found.tables_.push_back({std::move(name), std::move(reader), !status.ok()});
  }
  return found;
}

std::optional<std::string> DamagedTables::Find(size_t table, std::string_view key) {
  if (!tables_[table].reader) return std::nullopt;
  const std::unique_ptr<rocksdb::Iterator> cursor(tables_[table].reader->NewIterator({}));
  cursor->Seek(key);
  tables_[table].is_damaged |= !cursor->status().ok();
  if (!cursor->Valid() || cursor->key() != key) return std::nullopt;
  return cursor->value().ToString();
}

std::optional<Error> DamagedTables::ForEach(std::string_view prefix, const Visit& visit) {
  std::vector<IntactKeys> cursors;
  for (Table& table : tables_) {
    if (!table.reader) continue;
    cursors.emplace_back([&table] { return table.reader->NewIterator({}); }, prefix,
                         [&table](const KeyGap& /*gap*/) { table.is_damaged = true; });
  }
  const auto is_later = [](const IntactKeys* a, const IntactKeys* b) {
    return a->key() > b->key();
  };
  std::priority_queue<IntactKeys*, std::vector<IntactKeys*>, decltype(is_later)> queue;
  for (IntactKeys& cursor : cursors) {
    if (cursor.has_key()) queue.push(&cursor);
  }

  std::vector<IntactKeys*> holders;
  std::vector<std::string_view> values;
  while (!queue.empty()) {
    const std::string_view key = queue.top()->key();
    holders.clear();
    values.clear();
    for (; !queue.empty() && queue.top()->key() == key; queue.pop()) {
      holders.push_back(queue.top());
      values.push_back(queue.top()->value());
    }
    if (auto error = visit(key, values)) return error;
    for (IntactKeys* holder : holders) {
      holder->Next();
      if (holder->has_key()) queue.push(holder);
    }
  }
  return std::nullopt;
}

}  // namespace kindred::server
