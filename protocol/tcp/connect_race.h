#pragma once

#include <algorithm>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/steady_timer.hpp>
#include <chrono>
#include <deque>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "protocol/tcp/socket_options.h"

namespace kindred::protocol {

// Connects to whichever of a host's addresses answers first, so that a silent one costs a moment
// and not the whole timeout ("happy eyeballs", RFC 8305). Each address gets a head start on the
// next, and its attempt goes on beside the later ones.
//
// It never gives up on a silent address: the caller keeps the deadline, and cancels. Everything
// runs on the executor, which must be a strand or have one thread.
template <typename Socket>
class ConnectRace : public std::enable_shared_from_this<ConnectRace<Socket>> {
 public:
  using Endpoints = std::vector<boost::asio::ip::tcp::endpoint>;
  using Executor = typename Socket::executor_type;
  using Fault = boost::system::error_code;
  // Takes the connected socket, with its options set, or the fault of the last attempt to fail.
  using Done = std::function<void(const Fault&, Socket)>;

  // Requires at least one endpoint. Every attempt begins in the first half of `timeout`. The race
  // keeps itself alive, and never calls `done` from within this call.
  static std::weak_ptr<ConnectRace> Start(const Executor& executor, const Endpoints& endpoints,
                                          std::chrono::milliseconds timeout, Done done) {
    const auto race = std::make_shared<ConnectRace>(executor, endpoints, timeout, std::move(done));
    race->TryNext();
    return race;
  }

  // For Start alone.
  ConnectRace(const Executor& executor, const Endpoints& endpoints,
              std::chrono::milliseconds timeout, Done done)
      : endpoints_(AlternateFamilies(endpoints)),
        head_start_(
            std::min<std::chrono::milliseconds>(kHeadStart, timeout / (2 * std::ssize(endpoints)))),
        done_(std::move(done)),
        timer_(executor) {}

  // Ends every attempt. `done` is not called after this.
  void Cancel() {
    done_ = nullptr;
    timer_.cancel();
    sockets_.clear();
  }

 private:
  static constexpr std::chrono::milliseconds kHeadStart{250};

  // Where one family has no route, all its addresses are silent.
  static Endpoints AlternateFamilies(Endpoints endpoints) {
    for (auto next = endpoints.begin() + 1; next < endpoints.end(); ++next) {
      const auto other = std::find_if(next, endpoints.end(), [next](const auto& endpoint) {
        return endpoint.protocol() != (next - 1)->protocol();
      });
      if (other != endpoints.end()) std::rotate(next, other, other + 1);
    }
    return endpoints;
  }

  void TryNext() {
    const size_t index = sockets_.size();
    if (index == endpoints_.size()) return;
    const auto self = this->shared_from_this();
    sockets_.emplace_back(timer_.get_executor())
        .async_connect(endpoints_[index],
                       [self, index](const Fault& fault) { self->OnOutcome(index, fault); });
    if (index + 1 == endpoints_.size()) return;
    timer_.expires_after(head_start_);
    timer_.async_wait([self, index](const Fault& /*cancelled*/) {
      // A failure may have begun the next attempt already.
      if (self->done_ && self->sockets_.size() == index + 1) self->TryNext();
    });
  }

  void OnOutcome(size_t index, const Fault& fault) {
    if (!done_) return;
    Socket socket = std::move(sockets_[index]);
    if (fault && ++failures_ < endpoints_.size()) {
      TryNext();
      return;
    }
    if (!fault) SetConnectionOptions(socket.native_handle());
    const Done done = std::exchange(done_, nullptr);
    Cancel();
    done(fault, std::move(socket));
  }

  Endpoints endpoints_;
  std::chrono::milliseconds head_start_;
  Done done_;  // Empty once the race is over.
  typename boost::asio::steady_timer::rebind_executor<Executor>::other timer_;
  std::deque<Socket> sockets_;  // One for each attempt so far.
  size_t failures_ = 0;
};

}  // namespace kindred::protocol
