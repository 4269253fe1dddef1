#pragma once

#include <chrono>
#include <cstdint>

#include "protocol/client/client_protocol.h"
#include "server/base/metrics.h"

namespace kindred::server {

// Counts one client's connection, and every reply that it is sent. Replies go out in order, so each
// request is given the time that its whole batch took.
class SessionMeter final : private protocol::ReplyWriter::Observer {
 public:
  // With no `metrics` it does nothing.
  SessionMeter(Metrics* metrics, protocol::ClientProtocol& client);
  SessionMeter(const SessionMeter&) = delete;
  SessionMeter& operator=(const SessionMeter&) = delete;
  ~SessionMeter();

  // Around the node's work on a batch, before its replies are written.
  void BeginBatch() {
    if (metrics_ != nullptr) batch_began_ = std::chrono::steady_clock::now();
  }
  void EndBatch() {
    if (metrics_ != nullptr) batch_nanoseconds_ = NanosecondsSince(batch_began_);
  }

 private:
  void OnWritten(const protocol::Origin& origin, const Reply& reply) override;

  Metrics* metrics_;
  std::chrono::steady_clock::time_point batch_began_;
  uint64_t batch_nanoseconds_ = 0;
};

}  // namespace kindred::server
