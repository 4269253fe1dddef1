#pragma once

#include <string>

#include "tools/bench/driver.h"
#include "tools/bench/measurement.h"
#include "tools/bench/options.h"

namespace kindred::bench {

// One short line, without its end.
std::string FormatProgress(const Phase& phase, const Measurement& measurement);

// The result for people, with a note for whatever makes it doubtful.
std::string FormatTable(const Options& options, const Measurement& measurement);

// The result for programs, on one line.
std::string FormatJson(const Measurement& measurement);

}  // namespace kindred::bench
