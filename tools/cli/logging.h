#pragma once

#include <cstdint>

namespace kindred::cli {

enum class LogLevel : uint8_t { kDebug, kInfo, kWarn, kError, kOff };
enum class LogFormat : uint8_t { kText, kJson };

struct LogOptions {
  LogLevel level = LogLevel::kInfo;
  LogFormat format = LogFormat::kText;
};

// Points spdlog's default logger at standard error, one line a message. Repeated warnings and
// errors are limited.
void SetUpLogging(const LogOptions& options);

}  // namespace kindred::cli
