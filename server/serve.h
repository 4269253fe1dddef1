#pragma once

#include "server/base/config.h"

namespace kindred::server {

// Runs a node until SIGTERM or SIGINT, and returns the exit status: 0 after a clean stop, 1 if the
// node had to refuse to serve. Logs through spdlog's default logger.
int Serve(const Config& config);

}  // namespace kindred::server
