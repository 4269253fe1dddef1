#pragma once

#include <span>

#include "server/node_host.h"

namespace kindred::server {

// Takes one client's batches across to the node's strand, once for a whole batch.
class Submitter final : private Exchange::Listener {
 public:
  // `strand` is the client's own.
  Submitter(NodeHost& host, Strand strand)
      : host_(host), answered_(std::move(strand), Timer::time_point::max()) {}

  // Ends, back on the client's strand, when every request has its reply.
  Task<> Submit(std::span<Exchange* const> requests);

 private:
  void OnReply(Exchange& exchange) override;

  NodeHost& host_;
  Timer answered_;         // Never expires: cancelling it is the signal.
  size_t unanswered_ = 0;  // Belongs to the node's strand during a batch.
};

}  // namespace kindred::server
