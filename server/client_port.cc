#include "server/client_port.h"

#include <boost/asio/bind_executor.hpp>
#include <utility>

#include "server/listen.h"

namespace kindred::server {
namespace {

// Past this many at once, a client is sent the error with no wait for it to arrive.
constexpr size_t kMaxTurningAway = 128;

std::string TooManyConnections(const Config& config) {
  const Error error{ErrorCode::kUnavailable, "too many connections: the limit is " +
                                                 std::to_string(config.max_connections) +
                                                 " (--max-connections); try again later"};
  std::string line;
  protocol::ReplyWriter(config.node_id).Write({}, error, line);
  return line;
}

}  // namespace

ClientPort::ClientPort(Acceptor acceptor, NodeHost& host, const Config& config)
    : acceptor_(std::move(acceptor)), host_(host), config_(config) {
  const Strand strand = acceptor_.get_executor();
  Spawn(strand, Accept(
                    acceptor_, [strand] { return Strand(strand.get_inner_executor()); },
                    [this](Socket socket) { OnConnection(std::move(socket)); }));
}

void ClientPort::OnConnection(Socket socket) {
  const bool has_room = serving_ < config_.max_connections;
  if (!has_room && host_.metrics() != nullptr) host_.metrics()->CountRefusedConnection();
  if (!has_room && turning_away_ >= kMaxTurningAway) {
    SystemError fault;
    if (!socket.non_blocking(true, fault)) {
      socket.write_some(asio::buffer(TooManyConnections(config_)), fault);
    }
    return;
  }
  const auto session = std::make_shared<Session>(std::move(socket), host_, config_);
  if (has_room) {
    Run(session, session->Serve(), serving_);
  } else {
    Run(session, session->TurnAway(TooManyConnections(config_)), turning_away_);
  }
}

void ClientPort::Run(const std::shared_ptr<Session>& session, Task<> task, size_t& count) {
  ++count;
  sessions_.insert(session);
  const auto on_ended = [this, session, &count](const std::exception_ptr& exception) {
    if (exception) std::rethrow_exception(exception);
    --count;
    sessions_.erase(session);
    ReportIfClosed();
  };
  co_spawn(session->strand(), std::move(task), bind_executor(acceptor_.get_executor(), on_ended));
}

void ClientPort::Close(std::function<void()> on_closed) {
  acceptor_.close();
  on_closed_ = std::move(on_closed);
  for (const std::shared_ptr<Session>& session : sessions_) {
    asio::post(session->strand(), [session] { session->Finish(); });
  }
  ReportIfClosed();
}

void ClientPort::ReportIfClosed() {
  if (on_closed_ && sessions_.empty()) std::exchange(on_closed_, {})();
}

}  // namespace kindred::server
