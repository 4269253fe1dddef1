#include "tools/cli/log_limiter.h"

#include <algorithm>
#include <cctype>
#include <utility>

namespace kindred::cli {
namespace {

bool IsWordPart(char c) { return std::isalnum(static_cast<unsigned char>(c)) != 0; }

// The text with a # for each IPv6 address, and each word that starts with a digit. So "n2" stays.
std::string WithoutNumbers(std::string_view text) {
  std::string shape;
  while (!text.empty()) {
    const std::string_view hex = text.substr(0, text.find_first_not_of("0123456789abcdefABCDEF:"));
    const bool is_ipv6 = std::ranges::count(hex, ':') >= 2;
    const size_t word = std::ranges::find_if_not(text, IsWordPart) - text.begin();
    const size_t size = is_ipv6 ? hex.size() : std::max<size_t>(word, 1);
    const bool is_number = is_ipv6 || std::isdigit(static_cast<unsigned char>(text.front())) != 0;
    shape += is_number ? "#" : text.substr(0, size);
    text.remove_prefix(size);
  }
  return shape;
}

}  // namespace

bool LogLimiter::Admit(std::string_view message) {
  message = message.substr(0, kMaxKeptSize);
  std::string shape = WithoutNumbers(message);
  Kind& kind =
      kinds_.size() < kMaxKinds || kinds_.contains(shape) ? kinds_[std::move(shape)] : others_;
  kind.last = message;
  return ++kind.count <= kMessagesPerKind;
}

std::vector<std::string> LogLimiter::EndPeriod() {
  std::vector<std::string> lines;
  const auto report = [&lines](const Kind& kind, const char* which) {
    if (kind.count <= kMessagesPerKind) return;
    lines.push_back("suppressed " + std::to_string(kind.count - kMessagesPerKind) + which +
                    kind.last);
  };
  for (const auto& [shape, kind] : std::exchange(kinds_, {})) report(kind, " more like this: ");
  report(std::exchange(others_, {}), " more of many kinds, the last being: ");
  return lines;
}

}  // namespace kindred::cli
