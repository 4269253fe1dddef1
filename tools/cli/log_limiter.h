#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace kindred::cli {

// Lets through the first few messages of each kind in a period, and counts the rest. Messages are
// of one kind if they differ only in numbers and IP addresses. Its memory is bounded: past so many
// kinds, all others count as one. Not thread-safe.
class LogLimiter {
 public:
  static constexpr size_t kMessagesPerKind = 5;
  static constexpr size_t kMaxKinds = 64;
  // Only this much of a message is compared and kept.
  static constexpr size_t kMaxKeptSize = 512;

  // Whether the message is to be logged.
  bool Admit(std::string_view message);
  // Begins a new period, and returns a line for each kind that was held back in the last.
  std::vector<std::string> EndPeriod();

 private:
  struct Kind {
    uint64_t count = 0;
    std::string last;
  };

  std::map<std::string, Kind> kinds_;
  Kind others_;
};

}  // namespace kindred::cli
