#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/store/disk.h"

namespace kindred::server {

// The blocking calls behind a Disk, with the same contracts.
//
// Three kinds of thread may call at once: one that appends, one that stores, lists and rebuilds,
// and any number that load, scan and verify.
class Storage {
 public:
  Storage() = default;
  Storage(const Storage&) = delete;
  Storage& operator=(const Storage&) = delete;
  virtual ~Storage() = default;

  virtual std::optional<Error> Append(const Commit& commit) = 0;
  virtual std::optional<Error> Store(WriteBack& write_back) = 0;
  virtual Result<Record> Load(std::string_view key) = 0;
  virtual Result<std::vector<std::string>> List(const IndexQuery& query) = 0;
  virtual Result<Listing> Scan(const KeyRange& range) = 0;
  virtual Result<VerifiedFile> Verify(const std::string& previous) = 0;
  virtual Result<Lacking> Rebuild(const std::vector<Record>& copies) = 0;
};

}  // namespace kindred::server
