#pragma once

#include <atomic>
#include <cstdint>
#include <memory>

namespace kindred::cli {

enum class LogLevel : uint8_t { kDebug, kInfo, kWarn, kError, kOff };
enum class LogFormat : uint8_t { kText, kJson };

struct LogOptions {
  LogLevel level = LogLevel::kInfo;
  LogFormat format = LogFormat::kText;
};

// Points spdlog's default logger at standard error, one line a message. Repeated warnings and
// errors are limited. Returns the count of the lines that standard error did not take.
std::shared_ptr<const std::atomic<uint64_t>> SetUpLogging(const LogOptions& options);

// Kills the process in a few seconds. For one that has failed, and is about to say so straight to
// standard error, where it could wait for ever.
void LimitTimeForLastWords();

}  // namespace kindred::cli
