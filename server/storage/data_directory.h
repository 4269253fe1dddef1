#pragma once

#include <rocksdb/env.h>

#include <atomic>
#include <filesystem>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "core/base/result.h"

namespace kindred::server {

// A data directory that this process has locked, and that is either new or this node's.
class DataDirectory {
 public:
  // Creates the directory if it is missing, and changes nothing in it.
  static Result<std::unique_ptr<DataDirectory>> Lock(rocksdb::Env& env, std::filesystem::path path,
                                                     std::string node_id);
  // For reading a damaged one, which is never created. `node_id` stands in for a lost IDENTITY.
  static Result<std::unique_ptr<DataDirectory>> LockForSalvage(
      rocksdb::Env& env, std::filesystem::path path, const std::optional<std::string>& node_id);
  DataDirectory(const DataDirectory&) = delete;
  DataDirectory& operator=(const DataDirectory&) = delete;
  ~DataDirectory();

  const std::string& node_id() const { return node_id_; }
  bool is_new() const { return is_new_; }
  // Closes it and what it holds to all but the owner, and warns if it cannot. The process's umask
  // does the same for later files.
  void MakePrivate() const;
  // Records the format and the node's id, as the last step in setting up a new directory.
  std::optional<Error> Claim();
  // Raises the recorded format to today's, if it is older. This must succeed before anything is
  // written in today's format, or an earlier release would take that for damage. Thread-safe.
  std::optional<Error> Migrate();

  // A salvaged directory may lack writes that the node acknowledged. It is marked until the node
  // has durably taken that into account.
  bool is_salvaged() const { return is_salvaged_; }
  std::optional<Error> MarkSalvaged();
  void ClearSalvaged();

  std::string journal_path() const { return path_ / "journal"; }
  std::string database_path() const { return path_ / "db"; }
  std::string scratch_path() const { return path_ / "scratch"; }

 private:
  DataDirectory(rocksdb::Env& env, std::filesystem::path path, std::string node_id, int lock);

  static Result<std::unique_ptr<DataDirectory>> LockExisting(rocksdb::Env& env,
                                                             std::filesystem::path path,
                                                             std::string node_id);

  std::string identity_path() const { return path_ / "IDENTITY"; }
  std::string salvaged_path() const { return path_ / "SALVAGED"; }
  std::optional<Error> CheckIdentity();
  Result<bool> HoldsData() const;
  bool IsShared() const;

  rocksdb::Env& env_;
  std::filesystem::path path_;
  std::string node_id_;
  int lock_;
  bool is_new_ = false;
  bool is_salvaged_ = false;
  std::atomic<uint64_t> format_ = 0;  // What the IDENTITY file durably says.
  std::mutex migrating_;
};

// Makes the creation, renaming and removal of its files durable.
rocksdb::Status SyncDirectory(rocksdb::Env& env, const std::string& path);

}  // namespace kindred::server
