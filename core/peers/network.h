#pragma once

#include <cstdint>
#include <string>

#include "core/peers/peer_message.h"

namespace kindred {

// Names one connection to a peer. Never 0.
using ConnectionId = uint32_t;

// What the core asks of the network. Each call returns at once. The host reports what arrives, and
// any connection that ends or cannot be made, to the Node.
class Network {
 public:
  // Resolves the name in `address` afresh.
  virtual void Dial(ConnectionId connection, const std::string& address) = 0;
  // May be called while the connection is still being made.
  virtual void Send(ConnectionId connection, PeerBatch batch) = 0;
  // Drops whatever is unsent.
  virtual void Close(ConnectionId connection) = 0;

 protected:
  ~Network() = default;
};

}  // namespace kindred
