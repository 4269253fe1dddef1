#pragma once

#include <functional>
#include <string>

#include "core/node.h"
#include "server/base/asio.h"
#include "server/base/metrics.h"
#include "server/host/threaded_disk.h"
#include "server/storage/durable_storage.h"

namespace kindred::server {

// Gives a core Node what it lacks: a strand to run on, the time, a disk and a log.
class NodeHost final : private Reporter {
 public:
  // Gets whether the node stopped in good order.
  using OnStopped = std::function<void(bool cleanly)>;

  NodeHost(const Strand& strand, NodeOptions options, OpenedStorage opened, Network& network,
           Metrics* metrics, uint64_t seed, OnStopped on_stopped);

  const Strand& strand() const { return strand_; }
  // Null if nothing is to be counted.
  Metrics* metrics() const { return metrics_; }

  // These two require the strand.
  const Node& node() const { return node_; }
  bool is_interrupted() const { return is_interrupted_; }

  // These three may be called on any thread. Until the first, no timeout or background work runs.
  void StartTicking();
  void Stop();
  // See Node::Interrupt.
  void Interrupt();

  // `on_left` runs on the strand, once the node has left its cluster. Must come before it first
  // runs.
  void OnLeft(std::function<void()> on_left) { on_left_ = std::move(on_left); }

  // Runs `event(node)` as part of a turn. Requires the strand.
  void Turn(auto&& event) {
    if (halted_) return;
    node_.SetTime(ReadClocks());
    event(node_);
    ScheduleFlush();
  }

 private:
  static Now ReadClocks();
  void ScheduleFlush();
  void Flush();
  void ForgoHugePagesIfCacheIsFull() const;
  void ScheduleTick(Duration delay);

  void Inform(const std::string& text) override;
  void Warn(const std::string& text) override;
  void Halt(const std::string& text) override;

  Strand strand_;
  Metrics* metrics_;
  Timer tick_timer_;
  Duration tick_delay_{0};  // 0 while not ticking.
  OnStopped on_stopped_;
  std::function<void()> on_left_;
  bool flush_scheduled_ = false;
  bool is_interrupted_ = false;
  bool stopping_ = false;
  bool halted_ = false;
  size_t cache_size_;
  uint64_t write_backs_ = 0;

  std::unique_ptr<Storage> storage_;
  ThreadedDisk disk_;
  Node node_;
};

}  // namespace kindred::server
