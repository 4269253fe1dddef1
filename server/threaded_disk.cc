#include "server/threaded_disk.h"

#include <spdlog/spdlog.h>

#include <boost/asio/post.hpp>
#include <utility>

#include "core/limits.h"

namespace kindred::server {
namespace {

constexpr size_t kMaxBytesPerLoad = 4 * kMiB;

std::vector<Result<Record>> LoadSome(Storage& storage, const std::vector<std::string>& keys) {
  std::vector<Result<Record>> records;
  records.reserve(keys.size());
  for (size_t bytes = 0; records.size() < keys.size() && bytes < kMaxBytesPerLoad;) {
    const Result<Record>& record = records.emplace_back(storage.Load(keys[records.size()]));
    if (record) {
      bytes += record->footprint();
    } else {
      spdlog::error("cannot read a key: {}", record.error().text);
    }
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
  auto work = [this, commit = std::move(commit)] { return storage_.Append(*commit); };
  Run(appender_, std::move(work), std::move(finished));
}

void ThreadedDisk::Store(std::shared_ptr<WriteBack> write_back, Finished finished) {
  auto work = [this, write_back = std::move(write_back)] {
    std::optional<Error> error = storage_.Store(*write_back);
    // Freeing so many records takes a while, and is better done here than on the strand.
    if (!error) write_back->records.clear();
    return error;
  };
  Run(storer_, std::move(work), std::move(finished));
}

void ThreadedDisk::Load(std::vector<std::string> keys, Loaded loaded) {
  auto work = [this, keys = std::move(keys)] { return LoadSome(storage_, keys); };
  Run(loaders_, std::move(work), std::move(loaded));
}

void ThreadedDisk::List(IndexQuery query, Listed listed) {
  auto work = [this, query = std::move(query)] { return storage_.List(query); };
  Run(storer_, std::move(work), std::move(listed));
}

void ThreadedDisk::Scan(KeyRange range, Scanned scanned) {
  auto work = [this, range = std::move(range)] { return storage_.Scan(range); };
  Run(scanners_, std::move(work), std::move(scanned));
}

}  // namespace kindred::server
