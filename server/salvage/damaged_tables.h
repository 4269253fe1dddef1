#pragma once

#include <rocksdb/options.h>
#include <rocksdb/sst_file_reader.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/base/result.h"

namespace kindred::server {

// Reads all that is intact in a database's table files, without its manifest, and steps over the
// blocks that are not. It sees what each table holds, but not which table is the later one, nor
// that a table removes a key. It changes nothing.
class DamagedTables {
 public:
  // Takes a database key, and its value in each table that has one.
  using Visit = std::function<std::optional<Error>(std::string_view key,
                                                   const std::vector<std::string_view>& values)>;

  // Fails for a cause other than damage, such as a file's permissions or a newer format.
  static Result<DamagedTables> Open(rocksdb::Env& env, const std::string& path);

  struct Table {
    std::string name;
    std::unique_ptr<rocksdb::SstFileReader> reader;  // None if it cannot be opened.
    bool is_damaged = false;                         // As far as it has been read.
  };
  const std::vector<Table>& tables() const { return tables_; }

  // The value of `key` in the table with this index, if it is there and intact.
  std::optional<std::string> Find(size_t table, std::string_view key);
  // Visits each key that starts with `prefix`, in order, and stops at the first error.
  std::optional<Error> ForEach(std::string_view prefix, const Visit& visit);

 private:
  std::vector<Table> tables_;
};

}  // namespace kindred::server
