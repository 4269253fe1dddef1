#pragma once

#include <atomic>
#include <future>
#include <optional>
#include <string_view>
#include <thread>

#include "server/base/config.h"
#include "server/host/node_host.h"
#include "server/monitoring/exposition.h"
#include "server/monitoring/http.h"

namespace kindred::server {

// The HTTP port: metrics and health checks. It has a thread of its own, so that a scrape holds
// up no request, and so that it answers while the node recovers its data, or is stuck.
class Monitor {
 public:
  // Whatever runs `node_strand` must have stopped before the node is destroyed.
  Monitor(const Config& config, const Metrics& metrics, const Strand& node_strand);
  Monitor(const Monitor&) = delete;
  Monitor& operator=(const Monitor&) = delete;
  ~Monitor() { context_.stop(); }

  // Opens the port, if the configuration has one.
  std::optional<Error> Start();
  // Until this, the node is reported as starting.
  void Watch(const NodeHost& host) { host_ = &host; }

 private:
  HttpReply Route(std::string_view path);
  // Nothing if the node's strand does not get round to it in time.
  std::optional<NodeReport> AskNode();

  const Config& config_;
  const Metrics& metrics_;
  Strand node_strand_;
  std::atomic<const NodeHost*> host_ = nullptr;
  std::future<NodeReport> report_;  // Valid while a question is open.

  asio::io_context context_{1};
  std::optional<Acceptor> acceptor_;
  HttpServer server_;
  std::jthread thread_;
};

}  // namespace kindred::server
