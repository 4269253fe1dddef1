#pragma once

#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "core/base/result.h"
#include "tools/bench/options.h"

// The flags of `kindred bench`, apart from CLI11, which is slow to compile.
namespace kindred::bench {

struct Flag {
  std::string_view name;         // With its dashes.
  std::string_view placeholder;  // What the value looks like. Empty for a switch.
  std::string_view help;
  std::optional<Error> (*apply)(std::string_view text, Options& options);
};

std::span<const Flag> AllFlags();

// As the user wrote them, by Flag::name.
using GivenFlags = std::map<std::string, std::string, std::less<>>;

// Checks the flags alone and together, and fills in the defaults.
Result<Options> ResolveFlags(const GivenFlags& given);

}  // namespace kindred::bench
