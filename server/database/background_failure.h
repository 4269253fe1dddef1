#pragma once

#include <rocksdb/listener.h>

#include <mutex>

namespace kindred::server {

// Holds what has failed on RocksDB's own threads, until RocksDB recovers from it. Thread-safe.
class BackgroundFailure final : public rocksdb::EventListener {
 public:
  rocksdb::Status Get() const {
    const std::scoped_lock lock(mutex_);
    return status_;
  }

  // Whether RocksDB refuses changes. A compaction that found no room does not make it.
  bool has_stopped_database() const {
    return Get().severity() >= rocksdb::Status::Severity::kHardError;
  }

  void Clear() {
    const std::scoped_lock lock(mutex_);
    status_ = rocksdb::Status::OK();
  }

  void OnBackgroundError(rocksdb::BackgroundErrorReason /*reason*/,
                         rocksdb::Status* status) override {
    const std::scoped_lock lock(mutex_);
    if (status->severity() >= status_.severity()) status_ = *status;
  }

  void OnErrorRecoveryEnd(const rocksdb::BackgroundErrorRecoveryInfo& recovery) override {
    if (recovery.new_bg_error.ok()) Clear();
  }

 private:
  mutable std::mutex mutex_;
  rocksdb::Status status_;
};

}  // namespace kindred::server
