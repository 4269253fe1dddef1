#pragma once

#include <cerrno>
#include <cstdint>
#include <cstring>
#include <span>
#include <string>
#include <string_view>

#include "core/base/result.h"

namespace kindred::ops {

// "1 key", "2 keys".
inline std::string Counted(uint64_t count, std::string_view noun) {
  return std::to_string(count) + " " + std::string(noun) + (count == 1 ? "" : "s");
}

// "n1", "n1 and n2", "n1, n2 and n3".
inline std::string Listed(std::span<const std::string> items) {
  std::string list;
  for (size_t i = 0; i < items.size(); ++i) {
    if (i > 0) list += i + 1 < items.size() ? ", " : " and ";
    list += items[i];
  }
  return list;
}

// For the system call that has just failed: "cannot `action` `what`: the cause".
inline Error Cannot(std::string_view action, std::string_view what) {
  const std::string cause = std::strerror(errno);
  return {.text = "cannot " + std::string(action) + " " + std::string(what) + ": " + cause};
}

}  // namespace kindred::ops
