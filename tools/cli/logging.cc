#include "tools/cli/logging.h"

#include <spdlog/pattern_formatter.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>

#include <chrono>
#include <condition_variable>
#include <map>
#include <memory>
#include <mutex>
#include <thread>

#include "protocol/text/json_text.h"
#include "tools/cli/log_limiter.h"
#include "tools/cli/terminal.h"

namespace kindred::cli {
namespace {

// %* is the message, through EscapedMessage.
constexpr const char* kTextPattern = "%Y-%m-%dT%H:%M:%S.%eZ %l %*";
constexpr const char* kJsonPattern =
    R"({"time":"%Y-%m-%dT%H:%M:%S.%eZ","level":"%l","message":%*})";

// A message may quote a path or what a peer sent. Neither may break the line or its JSON.
class EscapedMessage final : public spdlog::custom_flag_formatter {
 public:
  explicit EscapedMessage(LogFormat format) : format_(format) {}

  void format(const spdlog::details::log_msg& message, const std::tm& /*time*/,
              spdlog::memory_buf_t& out) override {
    std::string text = Printable({message.payload.data(), message.payload.size()});
    if (format_ == LogFormat::kJson) text = protocol::JsonString(text);
    out.append(text);
  }

  std::unique_ptr<custom_flag_formatter> clone() const override {
    return std::make_unique<EscapedMessage>(format_);
  }

 private:
  LogFormat format_;
};

// Standard error, behind a LogLimiter for warnings and another for errors. What they hold back is
// reported at the end of each period, and at exit.
class LimitedSink final : public spdlog::sinks::sink {
 public:
  void log(const spdlog::details::log_msg& message) override {
    const std::scoped_lock lock(mutex_);
    const bool is_limited =
        message.level == spdlog::level::warn || message.level == spdlog::level::err;
    const std::string_view text(message.payload.data(), message.payload.size());
    if (!is_limited || limiters_[message.level].Admit(text)) out_.log(message);
  }

  void flush() override {}  // Every line is flushed.
  void set_pattern(const std::string& pattern) override { out_.set_pattern(pattern); }
  void set_formatter(std::unique_ptr<spdlog::formatter> formatter) override {
    out_.set_formatter(std::move(formatter));
  }

 private:
  static constexpr std::chrono::seconds kPeriod{10};

  void ReportUntil(const std::stop_token& stop) {
    std::condition_variable_any alarm;
    std::unique_lock lock(mutex_);
    do {
      alarm.wait_for(lock, stop, kPeriod, [] { return false; });
      for (auto& [level, limiter] : limiters_) {
        for (const std::string& line : limiter.EndPeriod()) out_.log({"", level, line});
      }
    } while (!stop.stop_requested());
  }

  std::mutex mutex_;
  spdlog::sinks::stderr_sink_st out_;
  std::map<spdlog::level::level_enum, LogLimiter> limiters_;
  // Begun at once, since the first warning may be that something has run out.
  std::jthread reporter_{[this](const std::stop_token& stop) { ReportUntil(stop); }};
};

spdlog::level::level_enum ToSpdlog(LogLevel level) {
  switch (level) {
    case LogLevel::kDebug:
      return spdlog::level::debug;
    case LogLevel::kInfo:
      return spdlog::level::info;
    case LogLevel::kWarn:
      return spdlog::level::warn;
    case LogLevel::kError:
      return spdlog::level::err;
    case LogLevel::kOff:
      break;
  }
  return spdlog::level::off;
}

}  // namespace

void SetUpLogging(const LogOptions& options) {
  auto formatter = std::make_unique<spdlog::pattern_formatter>(spdlog::pattern_time_type::utc);
  formatter->add_flag<EscapedMessage>('*', options.format)
      .set_pattern(options.format == LogFormat::kJson ? kJsonPattern : kTextPattern);
  auto logger = std::make_shared<spdlog::logger>("kindred", std::make_shared<LimitedSink>());
  logger->set_formatter(std::move(formatter));
  logger->set_level(ToSpdlog(options.level));
  spdlog::set_default_logger(std::move(logger));
}

}  // namespace kindred::cli
