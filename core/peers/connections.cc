#include "core/peers/connections.h"

#include <algorithm>
#include <memory>
#include <utility>

#include "core/base/check.h"

namespace kindred {

ConnectionId Connections::Open(Connection connection) {
  do {
    ++last_id_;
  } while (last_id_ == 0 || open_.contains(last_id_));
  connection.last_heard = env_.now.steady;
  open_[last_id_] = connection;
  return last_id_;
}

ConnectionId Connections::Dial(const std::string& address, std::optional<Member> member) {
  const ConnectionId id = Open({.member = member, .dialled = true});
  network_.Dial(id, address);
  return id;
}

std::optional<Connections::Connection> Connections::Close(ConnectionId id) {
  const auto closed = open_.extract(id);
  if (closed.empty()) return std::nullopt;
  network_.Close(id);
  return closed.mapped();
}

void Connections::Send(ConnectionId id, std::vector<PeerMessage> messages) {
  Connection& connection = open_.at(id);
  Check(!connection.is_done, "nothing follows a connection's last message");
  Check(connection.batches_sent == 0 || connection.batches_received > 0,
        "only the greeting is sent before the other end has greeted");
  const ProtocolVersion newest = env_.options.newest_protocol;
  const ProtocolVersion version =
      connection.batches_sent == 0 ? newest : std::min(newest, connection.offer);
  PeerBatch batch{.sequence = connection.batches_sent++,
                  .hlc = clocks_.TickPeerHlc(),
                  .position = committer_.position(),
                  .messages = std::move(messages),
                  .protocol_version = version};
  if (std::ranges::any_of(batch.messages, CarriesKeyData)) {
    clocks_.TickVector();
    batch.vector = clocks_.vector();
  }
  network_.Send(id, std::move(batch));
}

void Connections::Send(ConnectionId id, ControlMessage control) {
  Send(id, std::vector<PeerMessage>{std::make_shared<const ControlMessage>(std::move(control))});
}

void Connections::SendLast(ConnectionId id, ControlMessage control) {
  Send(id, std::move(control));
  open_.at(id).is_done = true;
}

void Connections::OnBytesArriving(ConnectionId id) {
  const auto found = open_.find(id);
  if (found != open_.end() && found->second.member) found->second.last_heard = env_.now.steady;
}

Connections::Arrival Connections::OnBatch(ConnectionId id, const PeerBatch& batch) {
  const auto found = open_.find(id);
  if (found == open_.end()) return Arrival::kIgnored;
  Connection& connection = found->second;
  if (connection.is_done || batch.sequence < connection.batches_received) return Arrival::kIgnored;
  if (batch.sequence > connection.batches_received++) return Arrival::kAfterGap;
  connection.last_heard = env_.now.steady;
  if (batch.sequence > 0) return Arrival::kNext;
  connection.offer = batch.protocol_version;
  return Arrival::kFirst;
}

}  // namespace kindred
