#pragma once

#include <chrono>
#include <cstdint>
#include <string_view>

#include "core/base/result.h"

// Numbers as people write them in flags, variables and files. Each function refuses a value outside
// the range it is given, both ends included.
namespace kindred::cli {

inline constexpr std::chrono::milliseconds kLongestDuration = std::chrono::days(3650);

Result<uint64_t> ParseCount(std::string_view text, uint64_t least, uint64_t most);

// A whole number of bytes, or of KiB, MiB, GiB or TiB: `64MiB`.
Result<uint64_t> ParseSize(std::string_view text, uint64_t least, uint64_t most);

// A whole number of ms, s, m, h or d: `500ms`.
Result<std::chrono::milliseconds> ParseDuration(std::string_view text,
                                                std::chrono::milliseconds least,
                                                std::chrono::milliseconds most = kLongestDuration);

}  // namespace kindred::cli
