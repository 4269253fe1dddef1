#include "server/host/node_host.h"

#include <spdlog/spdlog.h>
#include <sys/prctl.h>

#include <chrono>
#include <utility>

namespace kindred::server {

NodeHost::NodeHost(const Strand& strand, NodeOptions options, OpenedStorage opened,
                   Network& network, Metrics* metrics, uint64_t seed, OnStopped on_stopped)
    : strand_(strand),
      metrics_(metrics),
      tick_timer_(strand),
      on_stopped_(std::move(on_stopped)),
      cache_size_(options.cache_size),
      storage_(std::move(opened.storage)),
      disk_(*storage_, metrics != nullptr ? &metrics->disk : nullptr,
            [this](std::function<void()> callback) {
              asio::post(strand_, [this, callback = std::move(callback)] {
                Turn([&callback](Node& /*node*/) { callback(); });
              });
            }),
      node_(std::move(options), {disk_, network, *this}, std::move(opened.recovered), ReadClocks(),
            seed) {
  ScheduleFlush();
}

Now NodeHost::ReadClocks() {
  using std::chrono::floor;
  return {floor<Duration>(std::chrono::steady_clock::now()),
          floor<Duration>(std::chrono::system_clock::now())};
}

// Behind whatever else is ready to run, so that all of it shares the commit and the peer batches.
void NodeHost::ScheduleFlush() {
  if (!std::exchange(flush_scheduled_, true)) asio::post(strand_, [this] { Flush(); });
}

void NodeHost::Flush() {
  flush_scheduled_ = false;
  if (halted_) return;
  node_.Flush();
  if (const uint64_t count = node_.counters().write_backs;
      std::exchange(write_backs_, count) != count) {
    ForgoHugePagesIfCacheIsFull();
  }
  if (node_.has_left() && on_left_) std::exchange(on_left_, {})();
  if (node_.stopped()) {
    halted_ = true;
    on_stopped_(true);
  } else if (stopping_ && (node_.disk_fault() || node_.ailment() == Ailment::kHangs)) {
    Halt("stopping without a last write-back; acknowledged writes are in the journal");
  } else if (node_.TickInterval() < tick_delay_) {
    ScheduleTick(node_.TickInterval());
  }
}

// The kernel fills the holes that write-backs leave in the heap with huge pages, which comes to
// 100 MB. The pages that the cache has by now stay as they are.
void NodeHost::ForgoHugePagesIfCacheIsFull() const {
  if (node_.GetGauges().cache.bytes >= cache_size_ / 4 * 3) prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
}

void NodeHost::StartTicking() {
  asio::post(strand_, [this] { ScheduleTick(Duration(1)); });
}

void NodeHost::ScheduleTick(Duration delay) {
  tick_delay_ = delay;
  tick_timer_.expires_after(delay);
  tick_timer_.async_wait([this](const SystemError& cancelled) {
    if (cancelled) return;
    Turn([this](Node& node) {
      node.Tick();
      ScheduleTick(node.TickInterval());
    });
  });
}

void NodeHost::Stop() {
  asio::post(strand_, [this] {
    stopping_ = true;
    Turn([](Node& node) { node.Stop(); });
  });
}

void NodeHost::Interrupt() {
  asio::post(strand_, [this] {
    is_interrupted_ = true;
    Turn([](Node& node) { node.Interrupt(); });
  });
}

void NodeHost::Inform(const std::string& text) { spdlog::info("{}", text); }

void NodeHost::Warn(const std::string& text) { spdlog::warn("{}", text); }

void NodeHost::Halt(const std::string& text) {
  spdlog::critical("{}", text);
  halted_ = true;
  on_stopped_(false);
}

}  // namespace kindred::server
