#pragma once

#include <functional>
#include <memory>
#include <unordered_set>

#include "server/sessions/session.h"

namespace kindred::server {

// Accepts clients, up to the limit, and gives each a Session on a strand of its own. Everything
// here runs on the acceptor's strand.
class ClientPort {
 public:
  ClientPort(Acceptor acceptor, const SessionEnv& env);

  void OnTokensChanged();

  // Takes no more clients, and calls back when the last session has ended.
  void Close(std::function<void()> on_closed);

 private:
  void OnConnection(Socket socket);
  // Runs `task`, and counts it in `count` meanwhile.
  void Run(const std::shared_ptr<Session>& session, Task<> task, size_t& count);
  Error TooManyConnections() const;
  void ReportIfClosed();

  Acceptor acceptor_;
  SessionEnv env_;
  size_t max_serving_;
  std::unordered_set<std::shared_ptr<Session>> sessions_;
  size_t serving_ = 0;
  size_t turning_away_ = 0;
  std::function<void()> on_closed_;
};

}  // namespace kindred::server
