#pragma once

#include <sys/epoll.h>

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>

#include "core/base/result.h"
#include "tools/bench/connection.h"
#include "tools/bench/schedule.h"

namespace kindred::bench {

// Waits for sockets, or for a moment that is given to the microsecond.
class Poller {
 public:
  static Result<Poller> Open();

  // Watches a socket for input. Its events carry `id` as `data.u64`.
  std::optional<Error> Add(int socket, uint64_t id);

  // Turns watching an added socket for room to send on or off.
  std::optional<Error> WatchOutput(int socket, uint64_t id, bool on);

  // Returns when there are events, at `wake_at`, or after a tenth of a second. The result is valid
  // until the next call.
  Result<std::span<const epoll_event>> Wait(std::optional<Clock::time_point> wake_at);

 private:
  Poller(Descriptor epoll, Descriptor timer) : epoll_(std::move(epoll)), timer_(std::move(timer)) {}

  std::optional<Error> Control(int operation, int descriptor, uint64_t id, uint32_t events);

  Descriptor epoll_;
  Descriptor timer_;  // The timeout of epoll_wait is in whole milliseconds.
  std::array<epoll_event, 256> events_{};
};

}  // namespace kindred::bench
