#pragma once

#include <rocksdb/db.h>

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/disk.h"

namespace kindred::server {

// The RocksDB database of a data directory:
//
//   "i" name   nothing           the index
//   "k" key    Record::body()    the keys, in their own order
//   "m"        the checkpoint    the node's state and hash tree as of the last write-back
//
// A write-back is one sorted table file, added whole or not at all. Thread-safe as Storage is.
class Database {
 public:
  // Reads the checkpoint, and changes nothing.
  static Result<Recovered> Inspect(rocksdb::Env& env, const std::string& path);
  static Result<std::unique_ptr<Database>> Open(rocksdb::Env& env, const std::string& path,
                                                std::string scratch_path, bool create);

  // Reorders its arguments. `index` is all that has changed since the last call to either.
  std::optional<Error> Store(WriteBack& write_back, std::vector<IndexChange>& index);
  // Visible at once, but durable only with the next Store.
  std::optional<Error> UpdateIndex(std::span<const IndexChange> index);

  Result<Record> Load(std::string_view key);
  Result<std::vector<std::string>> List(const IndexQuery& query);

 private:
  Database() = default;

  rocksdb::Status WriteTable(WriteBack& write_back, std::vector<IndexChange>& index);
  void WaitForCompaction();

  rocksdb::Options options_;
  std::unique_ptr<rocksdb::DB> db_;
  std::string scratch_path_;
};

}  // namespace kindred::server
