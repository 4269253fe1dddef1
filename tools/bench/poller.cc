#include "tools/bench/poller.h"

#include <sys/timerfd.h>

#include <algorithm>
#include <cerrno>
#include <limits>

namespace kindred::bench {
namespace {

constexpr uint64_t kTimerId = std::numeric_limits<uint64_t>::max();
constexpr int kLongestWaitMs = 100;

// Waking from sleep takes about this long, so the last stretch before a moment is spent polling.
constexpr std::chrono::microseconds kWakeUpTime(50);

}  // namespace

Result<Poller> Poller::Open() {
  Descriptor epoll(epoll_create1(EPOLL_CLOEXEC));
  Descriptor timer(timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC));
  if (epoll.number() < 0 || timer.number() < 0) return SystemError("cannot set up polling");
  Poller poller(std::move(epoll), std::move(timer));
  // Edge-triggered, so that the timer need never be read.
  const auto error =
      poller.Control(EPOLL_CTL_ADD, poller.timer_.number(), kTimerId, EPOLLIN | EPOLLET);
  if (error) return *error;
  return poller;
}

std::optional<Error> Poller::Add(int socket, uint64_t id) {
  return Control(EPOLL_CTL_ADD, socket, id, EPOLLIN);
}

std::optional<Error> Poller::WatchOutput(int socket, uint64_t id, bool on) {
  return Control(EPOLL_CTL_MOD, socket, id, on ? EPOLLIN | EPOLLOUT : EPOLLIN);
}

std::optional<Error> Poller::Control(int operation, int descriptor, uint64_t id, uint32_t events) {
  epoll_event event{.events = events, .data = {.u64 = id}};
  if (epoll_ctl(epoll_.number(), operation, descriptor, &event) == 0) return std::nullopt;
  return SystemError("cannot poll a connection");
}

Result<std::span<const epoll_event>> Poller::Wait(std::optional<Clock::time_point> wake_at) {
  int timeout_ms = kLongestWaitMs;
  if (wake_at) {
    const std::chrono::nanoseconds sleep = *wake_at - Clock::now() - kWakeUpTime;
    const auto whole = std::chrono::floor<std::chrono::seconds>(sleep);
    const itimerspec setting{.it_value = {whole.count(), (sleep - whole).count()}};
    if (sleep.count() <= 0) {
      timeout_ms = 0;
    } else if (timerfd_settime(timer_.number(), 0, &setting, nullptr) != 0) {
      return SystemError("cannot set a timer");
    }
  }
  const int count =
      epoll_wait(epoll_.number(), events_.data(), static_cast<int>(events_.size()), timeout_ms);
  if (count < 0 && errno != EINTR) return SystemError("cannot wait for the connections");
  auto* const end = std::remove_if(events_.begin(), events_.begin() + std::max(count, 0),
                                   [](const epoll_event& e) { return e.data.u64 == kTimerId; });
  return std::span<const epoll_event>(events_.begin(), end);
}

}  // namespace kindred::bench
