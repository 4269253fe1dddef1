#pragma once

#include <boost/circular_buffer.hpp>
#include <chrono>
#include <cstddef>
#include <functional>
#include <optional>
#include <string_view>
#include <vector>

#include "core/base/result.h"
#include "tools/bench/connection.h"
#include "tools/bench/measurement.h"
#include "tools/bench/options.h"
#include "tools/bench/poller.h"
#include "tools/bench/schedule.h"
#include "tools/bench/workload/workload.h"

namespace kindred::bench {

struct Phase {
  std::string_view name;
  Pace pace;
  size_t pipeline = 1;
  bool stops_at_error = false;  // Else error replies are counted and the phase goes on.
};

// Called once a second with what the phase has seen so far.
using ProgressCallback = std::function<void(const Phase&, const Measurement&)>;

// Keeps a workload's requests flowing over a set of connections, on the calling thread.
class Driver {
 public:
  // Opens the connections, to each of the servers in turn.
  static Result<Driver> Connect(const Options& options);

  // Returns once every request sent has been answered. Fails if a connection breaks, falls silent
  // or speaks another protocol, and the driver is then of no further use.
  Result<Measurement> Run(const Phase& phase, Workload& workload, const ProgressCallback& progress);

 private:
  struct Pending {
    Request request;
    Clock::time_point due;
  };

  struct Pipeline {
    Connection connection;
    boost::circular_buffer<Pending> pending = boost::circular_buffer<Pending>();
    Clock::time_point silent_since;
    bool is_ready = false;  // Listed in `ready_`.
    bool watches_output = false;
  };

  // The state of one call of Run.
  struct Round {
    const Phase& phase;
    Workload& workload;
    Clock::time_point start;
    Schedule schedule;
    Measurement measurement;
    size_t in_flight = 0;
    bool awaits_free_key = false;
  };

  Driver(Poller poller, const Options& options);

  std::optional<Error> Step(Round& round);
  std::optional<Error> SendDue(Round& round);
  static size_t AppendDue(Round& round, Pipeline& pipeline);
  std::optional<Error> Flush(size_t index);
  std::optional<Error> Receive(Round& round, size_t index);
  void ListIfReady(size_t index);
  std::optional<Error> CheckForSilence(Clock::time_point now) const;

  Poller poller_;
  std::chrono::milliseconds timeout_;
  std::vector<Pipeline> pipelines_;
  boost::circular_buffer<size_t> ready_;  // Pipelines with room, longest waiting first.
};

}  // namespace kindred::bench
