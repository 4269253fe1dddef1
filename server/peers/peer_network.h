#pragma once

#include <deque>
#include <future>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/peers/network.h"
#include "server/host/node_host.h"
#include "server/net/security.h"
#include "server/net/stream.h"

namespace kindred::server {

// The core's Network over TCP. It only moves bytes: the core decides when to dial and when to give
// up, and bounds what is queued. Everything here runs on the node's strand.
class PeerNetwork final : public Network {
 public:
  // Must come before the strand first runs.
  void Start(NodeHost& host, const Security& security, std::optional<Acceptor> acceptor);

  void Dial(ConnectionId id, const std::string& address) override;
  void Send(ConnectionId id, PeerBatch batch) override;
  void Close(ConnectionId id) override;

 private:
  struct Connection {
    Connection(ConnectionId connection_id, Socket opened)
        : id(connection_id), stream(std::move(opened)), wake(stream.socket().get_executor()) {}

    void Close();

    ConnectionId id;  // 0 until the core knows of it.
    Stream stream;
    Timer wake;  // Cancelled when there is something to send, and on Close.
    std::deque<PeerBatch> outbox;
    bool closed = false;
  };
  using ConnectionPtr = std::shared_ptr<Connection>;
  using Endpoints = Result<std::vector<Endpoint>>;

  void OnAccepted(Socket socket);
  Task<> Admit(ConnectionPtr connection);
  Task<> Connect(ConnectionPtr connection, std::string address);
  Task<Endpoints> Resolve(ConnectionPtr connection, protocol::Address address);
  Task<SystemError> ConnectToAny(ConnectionPtr connection, std::vector<Endpoint> endpoints);
  void StartTalking(const ConnectionPtr& connection);
  Task<> Read(ConnectionPtr connection);
  Task<> Write(ConnectionPtr connection);
  void ReportClosed(const Connection& connection, const std::string& reason);

  NodeHost* host_ = nullptr;
  const Security* security_ = nullptr;
  std::optional<Acceptor> acceptor_;
  std::deque<ConnectionPtr>
      unauthenticated_;  // Accepted and still shaking hands, the oldest first.
  std::map<ConnectionId, ConnectionPtr> connections_;
  std::map<std::string, std::shared_future<Endpoints>> lookups_;  // By address.
};

}  // namespace kindred::server
