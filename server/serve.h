#pragma once

#include <atomic>
#include <cstdint>

#include "server/base/config.h"

namespace kindred::server {

// Runs a node until SIGTERM or SIGINT, and returns the exit status: 0 after a clean stop, 1 if the
// node had to refuse to serve. Logs through spdlog's default logger, which keeps the count given.
int Serve(const Config& config, const std::atomic<uint64_t>& dropped_log_lines);

}  // namespace kindred::server
