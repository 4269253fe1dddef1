#pragma once

#include <atomic>
#include <cstddef>
#include <functional>
#include <list>
#include <mutex>
#include <utility>

#include "core/base/limits.h"

namespace kindred::server {

// Bounds the buffers of all client connections together. Thread-safe.
//
// What waits for the node will be freed, so too much of it only holds back large reads. What waits
// for a client may never be, so too much of it evicts the connections that have waited longest.
class BufferBudget {
 public:
  // A connection may hold this much without being counted.
  static constexpr size_t kFree = 16 * kKiB;
  static constexpr size_t kForNode = 32 * kMiB;
  static constexpr size_t kForClients = 128 * kMiB;

  // One connection's part, used on its strand. Each call replaces the last.
  class Share {
   public:
    explicit Share(BufferBudget& budget) : budget_(budget) {}
    Share(const Share&) = delete;
    Share& operator=(const Share&) = delete;
    ~Share() { Release(); }

    // It runs on any thread, with the budget locked. It must come before anything is held.
    void OnEvicted(std::function<void()> on_evicted) { on_evicted_ = std::move(on_evicted); }

    void HoldForNode(size_t bytes) { Hold(bytes, /*is_for_client=*/false); }
    void HoldForClient(size_t bytes) { Hold(bytes, /*is_for_client=*/true); }
    void Release() { Hold(0, /*is_for_client=*/false); }

    // Until its next call above.
    bool is_evicted() const { return is_evicted_; }
    // Whether a connection that is past kFree should wait before it reads more.
    bool should_pause() const { return budget_.soon_free_ > kForNode; }

   private:
    friend BufferBudget;

    void Hold(size_t bytes, bool is_for_client) {
      if (bytes > kFree || bytes_ > 0) budget_.Set(*this, bytes > kFree ? bytes : 0, is_for_client);
    }

    BufferBudget& budget_;
    std::function<void()> on_evicted_;
    size_t bytes_ = 0;
    std::atomic<bool> is_evicted_ = false;
    // These belong to the budget's lock.
    bool is_waiting_ = false;
    std::list<Share*>::iterator place_;
  };

  // Waiting watches have a limit of their own; see WatchList::ShareLimit.
  std::atomic<size_t>& watch_bytes() { return watch_bytes_; }

 private:
  void Set(Share& share, size_t bytes, bool is_for_client);

  std::mutex mutex_;
  std::list<Share*> waiting_;  // For their clients, the longest first.
  size_t waiting_bytes_ = 0;
  std::atomic<size_t> soon_free_ = 0;  // Held for the node, or by the evicted.
  std::atomic<size_t> watch_bytes_ = 0;
};

}  // namespace kindred::server
