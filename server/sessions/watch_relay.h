#pragma once

#include <functional>
#include <utility>
#include <vector>

#include "protocol/client/watch_list.h"
#include "server/host/node_host.h"

namespace kindred::server {

// Takes one client's waiting watches to the node, and their replies back. Used on the client's own
// strand, and destroyed only when idle.
class WatchRelay final : private PendingRequest::Listener {
 public:
  // `on_answered` runs on `strand` when the list has gained an answer.
  WatchRelay(NodeHost& host, const Strand& strand, protocol::WatchList& watches,
             std::function<void()> on_answered)
      : host_(host),
        watches_(watches),
        on_answered_(std::move(on_answered)),
        answered_(strand, Timer::time_point::max()) {}

  bool idle() const { return !watches_.has_waiting(); }

  void SubmitNew() {
    if (!watches_.has_new()) return;
    std::vector<PendingRequest*> taken = watches_.TakeNew();
    for (PendingRequest* pending : taken) pending->listener = this;
    asio::post(host_.strand(), [&host = host_, taken = std::move(taken)] {
      host.Turn([&taken](Node& node) { node.Submit(taken); });
    });
  }

  // Has them all answered now. Requires that no more will come.
  void EndAll() {
    if (std::exchange(has_ended_, true)) return;
    asio::post(host_.strand(), [&host = host_, waiting = watches_.Waiting()] {
      host.Turn([&waiting](Node& node) {
        for (const PendingRequest* pending : waiting) node.EndWatch(pending);
      });
    });
  }

  // Waits for the next answer.
  auto Answered() { return answered_.async_wait(kAwaitTuple); }

 private:
  void OnReply(PendingRequest& pending) override {
    const Strand strand = answered_.get_executor();  // A copy, since this may be gone at once.
    asio::post(strand, [this, &pending] {
      watches_.OnAnswered(pending);
      answered_.cancel();
      on_answered_();
    });
  }

  NodeHost& host_;
  protocol::WatchList& watches_;
  std::function<void()> on_answered_;
  Timer answered_;  // Never expires: cancelling it is the signal.
  bool has_ended_ = false;
};

}  // namespace kindred::server
