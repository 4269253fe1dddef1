#pragma once

#include <rocksdb/env.h>

#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/store/disk.h"

namespace kindred::server {

std::string JournalFilePath(const std::string& folder, uint64_t number);
// The numbers of the journal's files, in order.
Result<std::vector<uint64_t>> JournalFilesIn(rocksdb::Env& env, const std::string& folder);

// The commits that the database may not have yet, in a row of files that are written in order.
//
// RocksDB's own log would copy each commit into a memtable and later into a table file, though the
// write-back makes both useless, and its recovery cannot tell a torn end from damage.
//
// One thread may append while another syncs and releases.
class Journal {
 public:
  // A file that has reached `file_size` is followed by a new one.
  Journal(rocksdb::Env& env, std::string path, size_t file_size)
      : env_(env), path_(std::move(path)), file_size_(file_size) {}

  // Gives each commit after `after` to `replay`, in order. Changes nothing. Fails if a commit that
  // had been synced is damaged or missing.
  std::optional<Error> Read(CommitNumber after, const std::function<void(Commit)>& replay);
  bool has_files() const { return !files_.empty(); }

  // Prepares for appending, after Read. Logs the torn end that Read dropped, if any.
  std::optional<Error> Start();
  std::optional<Error> Append(const Commit& commit);
  // Makes every appended commit durable, whether or not it asked to be.
  std::optional<Error> Sync();
  // Removes the files that hold nothing after `through`. One always stays, if only an empty one, so
  // that a journal with no files is known to have lost them.
  void Release(CommitNumber through);

 private:
  struct File {
    uint64_t number = 0;
    CommitNumber last_commit = 0;
  };

  std::string PathOf(uint64_t number) const { return JournalFilePath(path_, number); }
  std::optional<Error> ReadFile(const std::string& path, std::string_view content,
                                const std::function<void(Commit)>& replay);
  void NoteSynced();
  rocksdb::Status StartFile();
  rocksdb::Status Write(std::string_view bytes);

  rocksdb::Env& env_;
  std::string path_;
  size_t file_size_;

  // What Read has found since the last whole entry.
  std::optional<std::string> damage_;
  std::optional<std::string> dropped_;

  std::mutex mutex_;
  std::deque<File> files_;
  uint64_t last_number_ = 0;
  std::unique_ptr<rocksdb::RandomRWFile> output_;  // The last file; none after a failure.
  size_t output_size_ = 0;
  size_t preallocated_end_ = 0;
  // The entries since the last sync, for the next file to repeat if need be.
  std::string unsynced_;
  CommitNumber last_commit_ = 0;
  CommitNumber synced_ = 0;  // Every commit up to this one is durable.
};

}  // namespace kindred::server
