#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "core/peers/network.h"
#include "core/state/node_clocks.h"
#include "core/store/committer.h"

namespace kindred {

// The open connections to other nodes. It numbers the batches of each, so that a repeated one is
// ignored and a lost one is noticed, and stamps them with this node's clocks and position. The
// first batch each way offers its sender's newest protocol version, and later ones use the lower
// offer.
class Connections {
 public:
  struct Connection {
    std::optional<Member> member;  // Known at once if this node dialled, else from its Hello.
    bool dialled = false;
    bool is_done = false;  // It has had its last message, and the other end is to close it.
    ProtocolVersion offer = kOldestProtocol;  // The newest that the other end speaks.
    SteadyTime last_heard;
    uint64_t batches_sent = 0;
    uint64_t batches_received = 0;
  };

  enum class Arrival : uint8_t { kIgnored, kFirst, kNext, kAfterGap };

  Connections(const Environment& env, Network& network, const Committer& committer,
              NodeClocks& clocks)
      : env_(env), network_(network), committer_(committer), clocks_(clocks) {}

  ConnectionId Accept() { return Open({}); }
  ConnectionId Dial(const std::string& address, std::optional<Member> member);
  // Gives what it was, or nothing if it was closed already.
  std::optional<Connection> Close(ConnectionId id);

  bool IsOpen(ConnectionId id) const { return open_.contains(id); }
  std::vector<ConnectionId> Select(auto predicate) const {
    std::vector<ConnectionId> ids;
    for (const auto& [id, connection] : open_) {
      if (predicate(connection)) ids.push_back(id);
    }
    return ids;
  }

  // These require an open connection.
  const Connection& operator[](ConnectionId id) const { return open_.at(id); }
  void Assign(ConnectionId id, Member member) { open_.at(id).member = member; }
  void Send(ConnectionId id, std::vector<PeerMessage> messages);
  void Send(ConnectionId id, ControlMessage control);
  // Closing at once would drop the message, so that is left to the other end.
  void SendLast(ConnectionId id, ControlMessage control);

  // A large batch takes a while to arrive, during which its member is not silent.
  void OnBytesArriving(ConnectionId id);
  // Says where the batch stands in the connection's order.
  Arrival OnBatch(ConnectionId id, const PeerBatch& batch);

 private:
  ConnectionId Open(Connection connection);

  const Environment& env_;
  Network& network_;
  const Committer& committer_;
  NodeClocks& clocks_;

  std::map<ConnectionId, Connection> open_;
  ConnectionId last_id_ = 0;
};

}  // namespace kindred
