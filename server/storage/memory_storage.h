#pragma once

#include <map>
#include <mutex>
#include <set>
#include <string>

#include "server/storage/recent_keys.h"
#include "server/storage/storage.h"

namespace kindred::server {

// Storage that ends with the process.
class MemoryStorage final : public Storage {
 public:
  std::optional<Error> Append(const Commit& commit) override;
  std::optional<Error> Store(WriteBack& write_back) override;
  Result<Record> Load(std::string_view key) override;
  Result<std::vector<std::string>> List(const IndexQuery& query) override;
  Result<Listing> Scan(const KeyRange& range) override;
  // There are no files, so there is nothing to verify or to rebuild.
  Result<VerifiedFile> Verify(const std::string& /*previous*/) override { return VerifiedFile(); }
  Result<Lacking> Rebuild(const std::vector<Record>& /*copies*/) override { return Lacking(); }

 private:
  std::mutex mutex_;
  std::map<std::string, Record, std::less<>> records_;
  std::set<std::string> index_;
  RecentKeys recent_;
};

}  // namespace kindred::server
