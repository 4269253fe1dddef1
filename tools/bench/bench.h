#pragma once

#include "core/base/result.h"
#include "tools/bench/driver.h"
#include "tools/bench/measurement.h"
#include "tools/bench/options.h"

namespace kindred::bench {

// Connects, prepares the keys, and measures the load that `options` describes; with `fill_only`,
// the fill. Any error reply while preparing is a failure. Later ones are counted.
Result<Measurement> RunBench(const Options& options, const ProgressCallback& progress);

}  // namespace kindred::bench
