#include "tools/bench/driver.h"

#include <fmt/core.h>
#include <sys/resource.h>

#include <algorithm>
#include <string>
#include <utility>

#include "core/base/limits.h"
#include "protocol/text/json_text.h"

namespace kindred::bench {
namespace {

// A connection with this much unsent takes no more, so that large values do not pile up here.
constexpr size_t kMaxUnsentSize = 256 * kKiB;

// The keys of this many replies are fetched from memory while the system call reads them.
constexpr size_t kRepliesExpected = 64;

// The start of a reply, in printable ASCII.
std::string Excerpt(std::string_view text) {
  constexpr size_t kMaxSize = 300;
  text = protocol::TrimJson(text);
  std::string excerpt(text.substr(0, kMaxSize));
  std::ranges::replace_if(excerpt, [](char c) { return c < ' ' || c > '~'; }, ' ');
  return text.size() > kMaxSize ? excerpt + "..." : excerpt;
}

std::string DescribeFailure(const std::string& server, const Request& request, const Reply& reply) {
  const std::string what = fmt::format(
      "a {} of key {}", request.action == Action::kWrite ? "write" : "read", request.key);
  const std::string text = Excerpt(reply.text);
  if (reply.outcome == Outcome::kRefused) {
    return fmt::format("{} refused {}: {}", server, what, text);
  }
  if (reply.outcome == Outcome::kWrong) {
    return fmt::format("{} gave a wrong reply to {}: {}", server, what, text);
  }
  return fmt::format("{} speaks another protocol (--redis is for Redis, and only for it): {}",
                     server, text);
}

void CountSuccess(const Request& request, const Reply& reply, Clock::duration latency,
                  Measurement& measurement) {
  (request.action == Action::kWrite ? measurement.writes : measurement.reads).Record(latency);
  if (reply.outcome == Outcome::kMissing) ++measurement.misses;
  measurement.most_siblings = std::max(measurement.most_siblings, reply.siblings);
}

struct CpuTime {
  Seconds user;
  Seconds system;
};

CpuTime ThreadCpuTime() {
  rusage usage{};
  getrusage(RUSAGE_THREAD, &usage);
  const auto seconds = [](const timeval& time) {
    return std::chrono::seconds(time.tv_sec) + std::chrono::microseconds(time.tv_usec);
  };
  return {seconds(usage.ru_utime), seconds(usage.ru_stime)};
}

}  // namespace

Driver::Driver(Poller poller, const Options& options)
    : poller_(std::move(poller)), timeout_(options.timeout), ready_(options.connections) {}

Result<Driver> Driver::Connect(const Options& options) {
  auto poller = Poller::Open();
  if (!poller) return poller.error();
  Driver driver(std::move(*poller), options);
  driver.pipelines_.reserve(options.connections);
  for (size_t i = 0; i < options.connections; ++i) {
    auto connection = Connection::Open(options.servers[i % options.servers.size()], options);
    if (!connection) return connection.error();
    if (const auto error = driver.poller_.Add(connection->descriptor(), i)) return *error;
    driver.pipelines_.push_back({std::move(*connection)});
  }
  return driver;
}

Result<Measurement> Driver::Run(const Phase& phase, Workload& workload,
                                const ProgressCallback& progress) {
  for (size_t i = 0; i < pipelines_.size(); ++i) {
    pipelines_[i].pending.set_capacity(phase.pipeline);
    ListIfReady(i);
  }
  const CpuTime cpu_before = ThreadCpuTime();
  Clock::time_point now = Clock::now();
  Round round{phase, workload, now, Schedule(phase.pace, now)};
  Measurement& measurement = round.measurement;

  Clock::time_point next_report = now + std::chrono::seconds(1);
  while (round.in_flight > 0 || round.schedule.NextDue(now)) {
    if (auto error = Step(round)) {
      // A server that hangs up has often said why.
      if (measurement.errors > 0) error->text += "; before that, " + measurement.first_error;
      return *error;
    }
    now = Clock::now();
    if (now < next_report) continue;
    next_report += std::chrono::seconds(1);
    if (const auto error = CheckForSilence(now)) return *error;
    measurement.elapsed = now - round.start;
    progress(phase, measurement);
  }

  const CpuTime cpu_after = ThreadCpuTime();
  measurement.user_time = cpu_after.user - cpu_before.user;
  measurement.system_time = cpu_after.system - cpu_before.system;
  measurement.elapsed = round.schedule.Elapsed(now);
  measurement.unsent = round.schedule.Backlog(now);
  measurement.redrawn = workload.redrawn();
  // Waiting for the last replies makes no second of load.
  Seconds loaded = measurement.elapsed;
  if (phase.pace.duration) loaded = std::min<Seconds>(loaded, *phase.pace.duration);
  measurement.per_second.resize(static_cast<size_t>(loaded.count()));
  return std::move(measurement);
}

std::optional<Error> Driver::Step(Round& round) {
  if (auto error = SendDue(round)) return error;
  const auto next_due = round.schedule.NextDue(Clock::now());
  if (round.in_flight == 0 && !next_due) return std::nullopt;

  const bool can_send = !ready_.empty() && !round.awaits_free_key;
  const auto events = poller_.Wait(can_send ? next_due : std::nullopt);
  if (!events) return events.error();
  for (const epoll_event& event : *events) {
    const size_t index = event.data.u64;
    std::optional<Error> error;
    if (event.events != EPOLLOUT) error = Receive(round, index);
    if (!error && (event.events & EPOLLOUT) != 0) error = Flush(index);
    // At once, so that the server has work while the other connections are read.
    if (!error) error = SendDue(round);
    if (error) return error;
  }
  return std::nullopt;
}

std::optional<Error> Driver::SendDue(Round& round) {
  // One turn each at most, so that replies are never left waiting for long.
  for (size_t turns = ready_.size(); turns > 0 && !round.awaits_free_key; --turns) {
    const size_t index = ready_.front();
    if (AppendDue(round, pipelines_[index]) == 0) break;
    ready_.pop_front();
    pipelines_[index].is_ready = false;
    if (auto error = Flush(index)) return error;
  }
  return std::nullopt;
}

size_t Driver::AppendDue(Round& round, Pipeline& pipeline) {
  const Clock::time_point now = Clock::now();
  if (pipeline.pending.empty()) pipeline.silent_since = now;
  std::string& output = pipeline.connection.output();
  size_t appended = 0;
  for (; !pipeline.pending.full() && output.size() < kMaxUnsentSize; ++appended) {
    const auto due = round.schedule.NextDue(now);
    if (!due || *due > now) break;
    const auto request = round.workload.AppendNext(output);
    if (!request) {
      round.awaits_free_key = true;
      break;
    }
    pipeline.pending.push_back({*request, *due});
    round.schedule.CountSent();
    if (round.schedule.has_rate()) round.measurement.send_delay.Record(now - *due);
  }
  round.in_flight += appended;
  return appended;
}

std::optional<Error> Driver::Flush(size_t index) {
  Pipeline& pipeline = pipelines_[index];
  if (auto error = pipeline.connection.Send()) return error;
  ListIfReady(index);
  const bool has_unsent = !pipeline.connection.output().empty();
  if (std::exchange(pipeline.watches_output, has_unsent) == has_unsent) return std::nullopt;
  return poller_.WatchOutput(pipeline.connection.descriptor(), index, has_unsent);
}

std::optional<Error> Driver::Receive(Round& round, size_t index) {
  Pipeline& pipeline = pipelines_[index];
  Connection& connection = pipeline.connection;
  Measurement& measurement = round.measurement;
  for (size_t i = 0; i < std::min(pipeline.pending.size(), kRepliesExpected); ++i) {
    round.workload.ExpectReply(pipeline.pending[i].request);
  }
  if (auto error = connection.Receive()) return error;
  const Clock::time_point now = Clock::now();
  pipeline.silent_since = now;
  round.awaits_free_key = false;

  const uint64_t completed_before = measurement.completed();
  for (; !pipeline.pending.empty(); pipeline.pending.pop_front(), --round.in_flight) {
    const auto& [request, due] = pipeline.pending.front();
    const Reply reply = round.workload.TakeReply(request, connection.input());
    if (reply.outcome == Outcome::kIncomplete) break;
    connection.Consume(reply.text.size());
    if (reply.outcome == Outcome::kOk || reply.outcome == Outcome::kMissing) {
      CountSuccess(request, reply, now - due, measurement);
    } else if (reply.outcome == Outcome::kGarbled || round.phase.stops_at_error) {
      return Error{.text = DescribeFailure(connection.server_name(), request, reply)};
    } else if (measurement.errors++ == 0) {
      measurement.first_error = DescribeFailure(connection.server_name(), request, reply);
    }
  }
  if (pipeline.pending.empty() && !connection.input().empty()) {
    return Error{.text =
                     connection.server_name() + " sent, unasked: " + Excerpt(connection.input())};
  }

  const auto second = static_cast<size_t>((now - round.start) / std::chrono::seconds(1));
  measurement.per_second.resize(second + 1);
  measurement.per_second[second] += measurement.completed() - completed_before;
  ListIfReady(index);
  return std::nullopt;
}

void Driver::ListIfReady(size_t index) {
  Pipeline& pipeline = pipelines_[index];
  const bool has_room =
      !pipeline.pending.full() && pipeline.connection.output().size() < kMaxUnsentSize;
  if (has_room && !std::exchange(pipeline.is_ready, true)) ready_.push_back(index);
}

std::optional<Error> Driver::CheckForSilence(Clock::time_point now) const {
  for (const Pipeline& pipeline : pipelines_) {
    if (!pipeline.pending.empty() && now - pipeline.silent_since > timeout_) {
      return Error{ErrorCode::kTimedOut,
                   fmt::format("{} has not answered for {} s (see --timeout)",
                               pipeline.connection.server_name(), Seconds(timeout_).count())};
    }
  }
  return std::nullopt;
}

}  // namespace kindred::bench
