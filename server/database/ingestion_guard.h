#pragma once

#include <rocksdb/file_system.h>

#include <algorithm>
#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace kindred::server {

// A file system that closes three ways in which RocksDB 7.8 goes wrong when a call fails while it
// ingests a table:
//
// - It ignores a failure to read the table's first key, and adds the table under a range in which
//   no key is ever found. So after a failed read, the table cannot be linked in.
// - It aborts if it fails to read the last key. So the table's end is read as it is opened, and
//   served from memory.
// - After failing to sync its manifest it deletes the table, though the manifest may name it by
//   then, and never opens again. So deletions wait until the ingestion has succeeded. RocksDB
//   removes the files that it has no use for when it is next opened.
//
// Thread-safe, with one ingestion at a time.
class IngestionGuard final : public rocksdb::FileSystemWrapper {
 public:
  using IOStatus = rocksdb::IOStatus;

  IngestionGuard(const std::shared_ptr<FileSystem>& target, std::string table_path)
      : FileSystemWrapper(target), table_path_(std::move(table_path)) {}

  const char* Name() const override { return "IngestionGuard"; }

  // The table's last block of keys starts at `tail_offset`.
  rocksdb::Status Run(uint64_t tail_offset, const std::function<rocksdb::Status()>& ingest) {
    tail_offset_ = tail_offset;
    read_failed_ = false;
    ExchangeHeld(Paths());
    rocksdb::Status status = ingest();
    const Paths held = *ExchangeHeld(std::nullopt);
    if (!status.ok()) return status;
    for (const std::string& path : held) DeleteFile(path, {}, nullptr).PermitUncheckedError();
    return status;
  }

  IOStatus NewRandomAccessFile(const std::string& path, const rocksdb::FileOptions& options,
                               std::unique_ptr<rocksdb::FSRandomAccessFile>* file,
                               rocksdb::IODebugContext* debug) override {
    IOStatus status = target()->NewRandomAccessFile(path, options, file, debug);
    if (!status.ok() || path != table_path_) return status;
    auto watched = std::make_unique<WatchedFile>(std::move(*file), read_failed_);
    uint64_t size = 0;
    status = target()->GetFileSize(path, {}, &size, debug);
    if (status.ok()) status = watched->Hold(std::min(tail_offset_, size), size);
    if (status.ok()) *file = std::move(watched);
    return status;
  }

  IOStatus LinkFile(const std::string& from, const std::string& to,
                    const rocksdb::IOOptions& options, rocksdb::IODebugContext* debug) override {
    if (read_failed_) return IOStatus::IOError("cannot read back", table_path_);
    const IOStatus status = target()->LinkFile(from, to, options, debug);
    // Only this answer makes RocksDB copy the table, and a file system with no hard links may give
    // many others, such as EPERM. If the disk is at fault, the copy fails too.
    return status.ok() ? status : IOStatus::NotSupported(status.ToString());
  }

  IOStatus DeleteFile(const std::string& path, const rocksdb::IOOptions& options,
                      rocksdb::IODebugContext* debug) override {
    std::unique_lock lock(mutex_);
    if (held_) {
      held_->push_back(path);
      return IOStatus::OK();
    }
    lock.unlock();
    return target()->DeleteFile(path, options, debug);
  }

 private:
  using Paths = std::vector<std::string>;

  class WatchedFile final : public rocksdb::FSRandomAccessFileOwnerWrapper {
   public:
    WatchedFile(std::unique_ptr<FSRandomAccessFile> file, std::atomic<bool>& failed)
        : FSRandomAccessFileOwnerWrapper(std::move(file)), failed_(failed) {}

    IOStatus Hold(uint64_t begin, uint64_t end) {
      buffer_.resize(end - begin);
      held_from_ = begin;
      return target()->Read(begin, buffer_.size(), {}, &held_, buffer_.data(), nullptr);
    }

    IOStatus Read(uint64_t offset, size_t size, const rocksdb::IOOptions& options,
                  rocksdb::Slice* result, char* scratch,
                  rocksdb::IODebugContext* debug) const override {
      if (offset >= held_from_ && offset + size <= held_from_ + held_.size()) {
        *result = {scratch, held_.ToStringView().copy(scratch, size, offset - held_from_)};
        return IOStatus::OK();
      }
      IOStatus status = target()->Read(offset, size, options, result, scratch, debug);
      if (!status.ok()) failed_ = true;
      return status;
    }

   private:
    std::atomic<bool>& failed_;
    std::string buffer_;
    rocksdb::Slice held_;
    uint64_t held_from_ = 0;
  };

  std::optional<Paths> ExchangeHeld(std::optional<Paths> held) {
    const std::scoped_lock lock(mutex_);
    return std::exchange(held_, std::move(held));
  }

  std::string table_path_;
  uint64_t tail_offset_ = 0;
  std::atomic<bool> read_failed_ = false;
  std::mutex mutex_;
  std::optional<Paths> held_;
};

}  // namespace kindred::server
