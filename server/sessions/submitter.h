#pragma once

#include <atomic>
#include <span>

#include "server/host/node_host.h"

namespace kindred::server {

// Takes one client's batches across to the node's strand, once for a whole batch. Used on the
// client's own strand.
class Submitter final : private PendingRequest::Listener {
 public:
  Submitter(NodeHost& host, const Strand& strand)
      : host_(host), answered_(strand, Timer::time_point::max()) {}

  // Returns whether every request has its reply already, as reads from the cache do when the node
  // is free. If not, the caller awaits Answered() before it does anything else.
  [[nodiscard]] bool Submit(std::span<PendingRequest* const> requests);
  auto Answered() { return answered_.async_wait(kAwaitTuple); }

 private:
  void OnReply(PendingRequest& pending) override;

  NodeHost& host_;
  Timer answered_;         // Never expires: cancelling it is the signal.
  size_t unanswered_ = 0;  // Belongs to the node's strand during a batch.
  // Set by whichever comes first, the end of Submit or the last reply.
  std::atomic<bool> one_is_through_ = false;
};

}  // namespace kindred::server
