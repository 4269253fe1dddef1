#include "server/peers/peer_network.h"

#include <spdlog/spdlog.h>

#include <chrono>
#include <thread>
#include <utility>

#include "core/base/limits.h"
#include "protocol/formats/peer_format.h"
#include "protocol/tcp/connect_race.h"
#include "protocol/text/address.h"
#include "server/net/listen.h"
#include "server/peers/peer_handshake.h"

namespace kindred::server {
namespace {

constexpr size_t kMaxConnections = 4 * kMaxMembers;
constexpr size_t kMaxUnauthenticated = 2 * kMaxMembers;
constexpr std::chrono::seconds kTimeToShakeHands{3};
// The core gives a dial up after this much silence.
constexpr std::chrono::seconds kTimeToDial{3};
constexpr size_t kWriteSize = 256 * kKiB;

Result<std::vector<Endpoint>> LookUp(const protocol::Address& address) {
  asio::io_context context;
  SystemError fault;
  using Resolver = asio::ip::tcp::resolver;
  const auto found = Resolver(context).resolve(address.host, std::to_string(address.port),
                                               Resolver::numeric_service, fault);
  if (fault) {
    return Error{ErrorCode::kUnavailable,
                 "cannot resolve " + address.host + ": " + fault.message()};
  }
  return std::vector<Endpoint>(found.begin(), found.end());
}

bool IsReady(const auto& future) {
  return future.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
}

}  // namespace

void PeerNetwork::Start(NodeHost& host, const Security& security,
                        std::optional<Acceptor> acceptor) {
  security_ = &security;
  host_ = &host;
  acceptor_ = std::move(acceptor);
  if (!acceptor_) return;
  Spawn(host.strand(), Accept(
                           *acceptor_, [&host] { return host.strand(); },
                           [this](Socket socket) { OnAccepted(std::move(socket)); }));
}

void PeerNetwork::OnAccepted(Socket socket) {
  // The oldest makes way, so that unauthenticated peers that say nothing cannot keep a member out.
  if (unauthenticated_.size() >= kMaxUnauthenticated) {
    unauthenticated_.front()->Close();
    unauthenticated_.pop_front();
  }
  unauthenticated_.push_back(std::make_shared<Connection>(0, std::move(socket)));
  Spawn(host_->strand(), Admit(unauthenticated_.back()));
}

Task<> PeerNetwork::Admit(ConnectionPtr connection) {
  const std::string remote_host = connection->stream.RemoteHost();
  connection->wake.expires_after(kTimeToShakeHands);
  connection->wake.async_wait([connection](SystemError cancelled) {
    if (!cancelled && connection->id == 0) connection->Close();
  });
  const auto refusal = co_await ShakeHandsAsAcceptor(connection->stream, *security_);
  connection->wake.cancel();
  std::erase(unauthenticated_, connection);
  if (connection->closed || connections_.size() >= kMaxConnections) co_return;
  if (refusal) {
    spdlog::warn("refused a peer from {}: {}", remote_host, *refusal);
    co_return;
  }
  host_->Turn([&](Node& node) {
    connection->id = node.OnAccepted();
    StartTalking(connections_[connection->id] = connection);
  });
}

void PeerNetwork::Dial(ConnectionId id, const std::string& address) {
  const auto connection = std::make_shared<Connection>(id, Socket(host_->strand()));
  connections_[id] = connection;
  // Posted, because it may fail at once, and the core is in the middle of a turn.
  asio::post(host_->strand(),
             [this, connection, address] { Spawn(host_->strand(), Connect(connection, address)); });
}

// A lookup cannot be cancelled, and Asio runs them all on one thread. So each address gets a thread
// of its own, one at a time, and a name that hangs holds up neither other peers nor the exit.
Task<PeerNetwork::Endpoints> PeerNetwork::Resolve(ConnectionPtr connection,
                                                  protocol::Address address) {
  SystemError is_name;
  const asio::ip::address ip = asio::ip::make_address(address.host, is_name);
  if (!is_name) co_return std::vector<Endpoint>(1, Endpoint(ip, address.port));

  std::shared_future<Endpoints>& latest = lookups_[ToString(address)];
  if (!latest.valid() || IsReady(latest)) {
    std::packaged_task<Endpoints(protocol::Address)> task(LookUp);
    latest = task.get_future();
    std::thread(std::move(task), address).detach();
  }
  const std::shared_future<Endpoints> lookup = latest;
  while (!IsReady(lookup)) {
    if (connection->closed) co_return Error();
    connection->wake.expires_after(std::chrono::milliseconds(5));
    co_await connection->wake.async_wait(kAwaitTuple);
  }
  co_return lookup.get();
}

Task<SystemError> PeerNetwork::ConnectToAny(ConnectionPtr connection,
                                            std::vector<Endpoint> endpoints) {
  using Race = protocol::ConnectRace<Socket>;
  std::optional<SystemError> outcome;
  const Race::Done take = [&](const SystemError& fault, Socket socket) {
    outcome = fault;
    if (!connection->closed) connection->stream.socket() = std::move(socket);
    connection->wake.cancel();
  };
  const auto race = Race::Start(host_->strand(), endpoints, kTimeToDial, take);
  while (!outcome && !connection->closed) {
    connection->wake.expires_at(Timer::time_point::max());
    co_await connection->wake.async_wait(kAwaitTuple);
  }
  if (const auto running = race.lock()) running->Cancel();
  co_return connection->closed ? SystemError(asio::error::operation_aborted) : *outcome;
}

Task<> PeerNetwork::Connect(ConnectionPtr connection, std::string address) {
  const Result<protocol::Address> parsed = protocol::ParseAddress(address);
  if (!parsed) {
    ReportClosed(*connection, parsed.error().text);
    co_return;
  }
  const Endpoints endpoints = co_await Resolve(connection, *parsed);
  if (connection->closed) co_return;
  if (!endpoints) {
    ReportClosed(*connection, endpoints.error().text);
    co_return;
  }
  const SystemError fault = co_await ConnectToAny(connection, *endpoints);
  if (fault) {
    ReportClosed(*connection, "cannot connect to " + address + ": " + fault.message());
    co_return;
  }
  const auto refusal = co_await ShakeHandsAsDialler(connection->stream, *security_, parsed->host);
  if (refusal) {
    ReportClosed(*connection, *refusal);
    co_return;
  }
  StartTalking(connection);
}

void PeerNetwork::StartTalking(const ConnectionPtr& connection) {
  Spawn(host_->strand(), Read(connection));
  Spawn(host_->strand(), Write(connection));
}

Task<> PeerNetwork::Read(ConnectionPtr connection) {
  protocol::PeerReader reader;
  while (!connection->closed) {
    const std::span<char> space = reader.Space();
    const auto [fault, size] =
        co_await connection->stream.ReadSome(asio::buffer(space.data(), space.size()));
    if (fault) {
      ReportClosed(*connection, connection->stream.Describe(fault));
      break;
    }
    reader.OnRead(size);
    host_->Turn([&](Node& node) {
      node.OnBytesArriving(connection->id);
      while (!connection->closed) {
        Result<std::optional<PeerBatch>> batch = reader.Next();
        if (!batch) node.OnClosed(connection->id, batch.error().text);
        if (!batch || !*batch) break;
        node.OnBatch(connection->id, std::move(**batch));
      }
    });
  }
}

Task<> PeerNetwork::Write(ConnectionPtr connection) {
  std::string bytes(protocol::kPeerPreamble);
  std::deque<PeerBatch>& outbox = connection->outbox;
  while (!connection->closed) {
    for (; !outbox.empty() && bytes.size() < kWriteSize; outbox.pop_front()) {
      protocol::AppendPeerFrame(outbox.front(), bytes);
    }
    if (bytes.empty()) {
      connection->wake.expires_at(Timer::time_point::max());
      co_await connection->wake.async_wait(kAwaitTuple);
      continue;
    }
    const auto [fault, size] = co_await connection->stream.Write(bytes);
    // The reader reports it, after whatever the peer sent before it went.
    if (fault) break;
    bytes.clear();
    if (bytes.capacity() > 4 * kMiB) bytes.shrink_to_fit();
  }
}

void PeerNetwork::Send(ConnectionId id, PeerBatch batch) {
  Connection& connection = *connections_.at(id);
  connection.outbox.push_back(std::move(batch));
  connection.wake.cancel();
}

void PeerNetwork::Close(ConnectionId id) { connections_.extract(id).mapped()->Close(); }

void PeerNetwork::Connection::Close() {
  closed = true;
  wake.cancel();
  SystemError ignored;
  ignored = stream.socket().close(ignored);
}

void PeerNetwork::ReportClosed(const Connection& connection, const std::string& reason) {
  if (!connection.closed) host_->Turn([&](Node& node) { node.OnClosed(connection.id, reason); });
}

}  // namespace kindred::server
