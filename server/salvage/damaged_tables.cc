#include "server/salvage/damaged_tables.h"

#include <rocksdb/table.h>

#include <algorithm>
#include <queue>
#include <utility>

#include "core/base/limits.h"
#include "server/database/database_inspection.h"
#include "server/database/database_options.h"
#include "server/database/rocks_status.h"

namespace kindred::server {
namespace {

// No database key is this long.
constexpr size_t kPastAnyKeySize = 2 * kMaxKeySize;

// With a cache or a filter, RocksDB reads all parts of the index and the filter as it opens a
// table, and refuses the table if one of them is damaged.
rocksdb::Options OptionsToReadOnDemand(rocksdb::Env& env) {
  rocksdb::BlockBasedTableOptions table;
  table.no_block_cache = true;
  rocksdb::Options options = DatabaseOptions(env);
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  return options;
}

std::unique_ptr<rocksdb::Iterator> SeekIn(rocksdb::SstFileReader& table, std::string_view key) {
  std::unique_ptr<rocksdb::Iterator> cursor(table.NewIterator({}));
  cursor->Seek(key);
  return cursor;
}

// A seek to `failed` has met a damaged block. Gives the least key that a seek finds in a later one.
//
// RocksDB does not tell where a block's keys end. But its error names the block, so every key from
// `failed` to that end gives the same error, and a binary search finds the end a byte at a time.
std::optional<std::string> KeyPastDamage(rocksdb::SstFileReader& table, const std::string& failed) {
  const std::string error = SeekIn(table, failed)->status().ToString();
  const auto is_within = [&](const std::string& key) {
    return key <= failed || SeekIn(table, key)->status().ToString() == error;
  };
  std::string end;
  while (is_within(end + '\0')) {
    if (end.size() == kPastAnyKeySize) return std::nullopt;
    int byte = 0;
    for (int bit = 0x80; bit > 0; bit >>= 1) {
      if (is_within(end + static_cast<char>(byte | bit))) byte |= bit;
    }
    end += static_cast<char>(byte);
  }
  return end + '\0';
}

// The intact keys of one table that start with a prefix.
class IntactKeys {
 public:
  IntactKeys(DamagedTables::Table& table, std::string_view prefix)
      : table_(table), prefix_(prefix), cursor_(SeekIn(*table.reader, prefix)) {
    StepOverDamage(std::string(prefix));
  }

  bool has_key() const { return cursor_->Valid() && key().starts_with(prefix_); }
  std::string_view key() const { return cursor_->key().ToStringView(); }
  std::string_view value() const { return cursor_->value().ToStringView(); }

  void Next() {
    last_.assign(key());
    cursor_->Next();
    if (!cursor_->status().ok()) StepOverDamage(last_ + '\0');
  }

 private:
  // The cursor was on its way to the first key from `target` on.
  void StepOverDamage(std::string target) {
    while (!cursor_->status().ok()) {
      // A read may fail once, and then work.
      cursor_ = SeekIn(*table_.reader, target);
      if (cursor_->status().ok()) return;
      table_.is_damaged = true;
      std::optional<std::string> next = KeyPastDamage(*table_.reader, target);
      if (!next || !next->starts_with(prefix_)) return;
      target = *std::move(next);
    }
  }

  DamagedTables::Table& table_;
  std::string_view prefix_;
  std::unique_ptr<rocksdb::Iterator> cursor_;
  std::string last_;
};

}  // namespace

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
  const std::unique_ptr<rocksdb::Iterator> cursor = SeekIn(*tables_[table].reader, key);
  tables_[table].is_damaged |= !cursor->status().ok();
  if (!cursor->Valid() || cursor->key() != key) return std::nullopt;
  return cursor->value().ToString();
}

std::optional<Error> DamagedTables::ForEach(std::string_view prefix, const Visit& visit) {
  std::vector<IntactKeys> cursors;
  for (Table& table : tables_) {
    if (table.reader) cursors.emplace_back(table, prefix);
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
