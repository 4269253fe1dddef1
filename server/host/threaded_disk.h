#pragma once

#include <boost/asio/thread_pool.hpp>
#include <functional>

#include "core/store/disk.h"
#include "server/base/metrics.h"
#include "server/storage/storage.h"

namespace kindred::server {

// Runs a Storage's blocking calls on threads of its own, so that the core never waits for a disk.
class ThreadedDisk final : public Disk {
 public:
  // Takes a callback to where the node runs. Called on any thread.
  using Deliver = std::function<void(std::function<void()>)>;

  // `counts` may be null.
  ThreadedDisk(Storage& storage, DiskCounts* counts, Deliver deliver)
      : storage_(storage), counts_(counts), deliver_(std::move(deliver)) {}

  void Append(std::shared_ptr<const Commit> commit, Finished finished) override;
  void Store(std::shared_ptr<WriteBack> write_back, Finished finished) override;
  void Load(std::vector<std::string> keys, Loaded loaded) override;
  void List(IndexQuery query, Listed listed) override;
  void Scan(KeyRange range, Scanned scanned) override;
  void Verify(std::string previous, Verified verified) override;
  void Rebuild(std::vector<Record> copies, Rebuilt rebuilt) override;

 private:
  // Delivers `callback(work())`.
  void Run(boost::asio::thread_pool& threads, auto work, auto callback);

  Storage& storage_;
  DiskCounts* counts_;
  Deliver deliver_;
  // Destroying a pool drops the work that has not begun, and waits for the rest.
  boost::asio::thread_pool appender_{1};
  boost::asio::thread_pool storer_{1};
  boost::asio::thread_pool loaders_{4};
  boost::asio::thread_pool scanners_{2};
};

}  // namespace kindred::server
