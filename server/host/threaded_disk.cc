#include "server/host/threaded_disk.h"

#include <spdlog/spdlog.h>

#include <boost/asio/post.hpp>
#include <utility>

#include "core/base/limits.h"

namespace kindred::server {
namespace {

constexpr size_t kMaxBytesPerLoad = 4 * kMiB;

template <typename T>
Result<T> ReportIfFailed(DiskCounts* counts, const char* what, Result<T> read) {
  if (read) return read;
  spdlog::error("cannot read {}: {}", what, read.error().text);
  if (counts != nullptr) ++counts->read_errors;
  return read;
}

// Returns `write()`, and adds the time that it took to `histogram`, if there is one.
std::optional<Error> Timed(TimeHistogram* histogram, auto write) {
  if (histogram == nullptr) return write();
  const auto start = std::chrono::steady_clock::now();
  std::optional<Error> error = write();
  if (!error) histogram->Observe(NanosecondsSince(start));
  return error;
}

std::vector<Result<Record>> LoadSome(Storage& storage, DiskCounts* counts,
                                     const std::vector<std::string>& keys) {
  std::vector<Result<Record>> records;
  records.reserve(keys.size());
  for (size_t bytes = 0; records.size() < keys.size() && bytes < kMaxBytesPerLoad;) {
    const Result<Record>& record =
        records.emplace_back(ReportIfFailed(counts, "a key", storage.Load(keys[records.size()])));
    if (record) bytes += record->footprint();
  }
  return records;
}

}  // namespace

void ThreadedDisk::Run(boost::asio::thread_pool& threads, auto work, auto callback) {
  boost::asio::post(threads, [this, work = std::move(work), done = std::move(callback)]() mutable {
    deliver_([result = work(), done = std::move(done)]() mutable { done(std::move(result)); });
  });
}

void ThreadedDisk::Append(std::shared_ptr<const Commit> commit, Finished finished) {
  auto work = [this, commit = std::move(commit)] {
    return Timed(counts_ != nullptr && commit->sync ? &counts_->syncs : nullptr,
                 [&] { return storage_.Append(*commit); });
  };
  Run(appender_, std::move(work), std::move(finished));
}

void ThreadedDisk::Store(std::shared_ptr<WriteBack> write_back, Finished finished) {
  auto work = [this, write_back = std::move(write_back)] {
    std::optional<Error> error = Timed(counts_ != nullptr ? &counts_->write_backs : nullptr,
                                       [&] { return storage_.Store(*write_back); });
    // Freeing so many records takes a while, and is better done here than on the strand.
    if (!error) write_back->records.clear();
    return error;
  };
  Run(storer_, std::move(work), std::move(finished));
}

void ThreadedDisk::Load(std::vector<std::string> keys, Loaded loaded) {
  auto work = [this, keys = std::move(keys)] { return LoadSome(storage_, counts_, keys); };
  Run(loaders_, std::move(work), std::move(loaded));
}

void ThreadedDisk::List(IndexQuery query, Listed listed) {
  auto work = [this, query = std::move(query)] {
    return ReportIfFailed(counts_, "the index", storage_.List(query));
  };
  Run(storer_, std::move(work), std::move(listed));
}

void ThreadedDisk::Scan(KeyRange range, Scanned scanned) {
  auto work = [this, range = std::move(range)] {
    return ReportIfFailed(counts_, "a range of keys", storage_.Scan(range));
  };
  Run(scanners_, std::move(work), std::move(scanned));
}

void ThreadedDisk::Verify(std::string previous, Verified verified) {
  auto work = [this, previous = std::move(previous)] { return storage_.Verify(previous); };
  Run(scanners_, std::move(work), std::move(verified));
}

void ThreadedDisk::Rebuild(std::vector<Record> copies, Rebuilt rebuilt) {
  auto work = [this, copies = std::move(copies)] { return storage_.Rebuild(copies); };
  Run(storer_, std::move(work), std::move(rebuilt));
}

}  // namespace kindred::server
