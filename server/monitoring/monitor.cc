#include "server/monitoring/monitor.h"

#include <spdlog/spdlog.h>

#include <chrono>
#include <utility>

#include "server/net/listen.h"

namespace kindred::server {
namespace {

constexpr std::chrono::seconds kTimeToReport{3};
constexpr std::chrono::milliseconds kStopCheckInterval{20};
constexpr uint16_t kHttpUnavailable = 503;

NodeReport ReportOn(const NodeHost& host) {
  const Node& node = host.node();
  return {.status = node.GetStatus(),
          .counters = node.counters(),
          .gauges = node.GetGauges(),
          .disk_is_failing = node.disk_fault().has_value(),
          .ailment = node.ailment(),
          .is_stopping = host.is_interrupted()};
}

// Anyone may ask, so the details are left to the log and to `status`.
HttpReply NodeReadiness(const NodeReport& report) {
  if (report.is_stopping) return {kHttpUnavailable, "stopping\n"};
  if (report.disk_is_failing) return {kHttpUnavailable, "the disk is failing; see the log\n"};
  if (report.ailment == Ailment::kHangs) return {kHttpUnavailable, "the disk does not respond\n"};
  if (report.status.layout == 0) return {kHttpUnavailable, "waiting to join the cluster\n"};
  return {.body = "ready\n"};
}

HttpReply Readiness(const NodeReport& report) {
  HttpReply own = NodeReadiness(report);
  if (report.status.ready || own.status == kHttpUnavailable) return own;
  return {kHttpUnavailable, "too few replicas are up and caught up; see kindred status\n"};
}

}  // namespace

Monitor::Monitor(const Config& config, const Metrics& metrics, const Strand& node_strand)
    : config_(config),
      metrics_(metrics),
      node_strand_(node_strand),
      server_([this](std::string_view path) { return Route(path); }) {}

std::optional<Error> Monitor::Start() {
  if (!config_.http_listen) return std::nullopt;
  const Strand strand(context_, 1);
  // Any address will do, since nothing here shows a key or a secret, or changes anything.
  Result<Acceptor> opened = Listen(strand, *config_.http_listen, "--http-listen", {});
  if (!opened) return opened.error();
  acceptor_ = std::move(*opened);
  spdlog::info("serving metrics and health checks on {}", ToString(AddressOf(*acceptor_)));
  Spawn(strand, Accept(
                    *acceptor_, [strand] { return Strand(strand); },
                    [this](Socket socket) { server_.OnConnection(std::move(socket)); }));
  thread_ = std::jthread([this] { context_.run(); });
  return std::nullopt;
}

HttpReply Monitor::Route(std::string_view path) {
  if (path != "/metrics" && path != "/healthz" && path != "/readyz" && path != "/readyz/node") {
    return {404, "not found; the paths are /metrics, /healthz, /readyz and /readyz/node\n"};
  }
  if (host_ == nullptr) {
    if (path == "/healthz") return {.body = "starting\n"};
    return {kHttpUnavailable, "starting\n"};
  }
  const std::optional<NodeReport> report = AskNode();
  if (!report) return {kHttpUnavailable, "the node does not respond\n"};
  if (path == "/healthz") return {.body = "ok\n"};
  if (path == "/readyz") return Readiness(*report);
  if (path == "/readyz/node") return NodeReadiness(*report);
  return {.body = ExposeMetrics(*report, metrics_, config_),
          .content_type = "text/plain; version=0.0.4; charset=utf-8"};
}

std::optional<NodeReport> Monitor::AskNode() {
  // A node that is stuck is asked once, and not waited for again.
  if (report_.valid() && report_.wait_for(Duration(0)) != std::future_status::ready) {
    return std::nullopt;
  }
  std::packaged_task<NodeReport()> task([host = host_.load()] { return ReportOn(*host); });
  report_ = task.get_future();
  asio::post(node_strand_, [task = std::move(task)]() mutable { task(); });

  const auto deadline = std::chrono::steady_clock::now() + kTimeToReport;
  while (report_.wait_for(kStopCheckInterval) != std::future_status::ready) {
    if (context_.stopped() || std::chrono::steady_clock::now() >= deadline) return std::nullopt;
  }
  return report_.get();
}

}  // namespace kindred::server
