#include "tools/cli/logging.h"

#include <spdlog/pattern_formatter.h>
#include <spdlog/sinks/sink.h>
#include <spdlog/spdlog.h>
#include <unistd.h>

#include <chrono>
#include <condition_variable>
#include <exception>
#include <map>
#include <memory>
#include <mutex>
#include <thread>

#include "protocol/text/json_text.h"
#include "tools/cli/log_limiter.h"
#include "tools/cli/log_writer.h"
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

std::unique_ptr<spdlog::formatter> NewFormatter(LogFormat format) {
  auto formatter = std::make_unique<spdlog::pattern_formatter>(spdlog::pattern_time_type::utc);
  formatter->add_flag<EscapedMessage>('*', format)
      .set_pattern(format == LogFormat::kJson ? kJsonPattern : kTextPattern);
  return formatter;
}

std::string LineOf(const spdlog::details::log_msg& message, spdlog::formatter& formatter) {
  spdlog::memory_buf_t line;
  formatter.format(message, line);
  return {line.data(), line.size()};
}

std::string DescribeGap(LogFormat format, uint64_t lines) {
  const std::string text =
      fmt::format("dropped {} of the log's lines here: standard error did not take them", lines);
  return LineOf({"", spdlog::level::warn, text}, *NewFormatter(format));
}

// Standard error, behind a LogLimiter for warnings and another for errors. What they hold back is
// reported at the end of each period, and at exit.
class LimitedSink final : public spdlog::sinks::sink {
 public:
  explicit LimitedSink(LogFormat format)
      : formatter_(NewFormatter(format)),
        out_(STDERR_FILENO, [format](uint64_t lines) { return DescribeGap(format, lines); }) {}

  const LogWriter& out() const { return out_; }

  void log(const spdlog::details::log_msg& message) override {
    const std::scoped_lock lock(mutex_);
    const bool is_limited =
        message.level == spdlog::level::warn || message.level == spdlog::level::err;
    const std::string_view text(message.payload.data(), message.payload.size());
    if (!is_limited || limiters_[message.level].Admit(text)) Write(message);
  }

  // Each line is written as soon as it can be, in the format that the sink was made with.
  void flush() override {}
  void set_pattern(const std::string& /*pattern*/) override {}
  void set_formatter(std::unique_ptr<spdlog::formatter> /*formatter*/) override {}

 private:
  static constexpr std::chrono::seconds kPeriod{10};

  void Write(const spdlog::details::log_msg& message) { out_.Write(LineOf(message, *formatter_)); }

  void ReportUntil(const std::stop_token& stop) {
    std::condition_variable_any alarm;
    std::unique_lock lock(mutex_);
    do {
      alarm.wait_for(lock, stop, kPeriod, [] { return false; });
      for (auto& [level, limiter] : limiters_) {
        for (const std::string& line : limiter.EndPeriod()) Write({"", level, line});
      }
    } while (!stop.stop_requested());
  }

  std::mutex mutex_;
  std::unique_ptr<spdlog::formatter> formatter_;
  LogWriter out_;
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

std::shared_ptr<const std::atomic<uint64_t>> SetUpLogging(const LogOptions& options) {
  const auto sink = std::make_shared<LimitedSink>(options.format);
  auto logger = std::make_shared<spdlog::logger>("kindred", sink);
  logger->set_level(ToSpdlog(options.level));
  spdlog::set_default_logger(std::move(logger));
  // The runtime's own handler writes to standard error before it aborts.
  static const std::terminate_handler kReportAndAbort = std::set_terminate([] {
    LimitTimeForLastWords();
    kReportAndAbort();
  });
  return sink->out().dropped_lines();
}

void LimitTimeForLastWords() {
  constexpr unsigned kSeconds = 5;
  alarm(kSeconds);
}

}  // namespace kindred::cli
