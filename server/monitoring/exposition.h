#pragma once

#include <string>

#include "core/requests/request.h"
#include "core/state/environment.h"
#include "core/state/gauges.h"
#include "server/base/config.h"
#include "server/base/metrics.h"

namespace kindred::server {

// The core's part of a scrape, copied at one moment on its strand.
struct NodeReport {
  Status status;
  Counters counters;
  Gauges gauges;
  bool disk_is_failing = false;
  Ailment ailment = Ailment::kNone;
  bool is_stopping = false;
};

// Every metric, in Prometheus's text format. Walks the data directory, and so may block.
std::string ExposeMetrics(const NodeReport& report, const Metrics& metrics, const Config& config);

}  // namespace kindred::server
