#pragma once

#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/base/result.h"
#include "server/base/config.h"
#include "tools/cli/logging.h"

// The settings of `kindred serve`. One table defines each as a flag, a variable and a config key.
namespace kindred::cli {

struct ServeOptions {
  server::Config config;
  LogOptions log;
};

struct Setting {
  std::string_view name;         // The flag, without its dashes.
  std::string_view placeholder;  // What the value looks like. Empty for a switch.
  std::string_view help;
  std::optional<Error> (*apply)(std::string_view text, ServeOptions& options);
};

std::span<const Setting> AllSettings();

// A setting as the user wrote it, and where, so that an error can point at it.
struct GivenSetting {
  std::string text;
  std::string origin;
};

// By Setting::name.
using GivenSettings = std::map<std::string, GivenSetting, std::less<>>;

// An environment variable. An empty one counts as not set.
std::optional<std::string> ReadVariable(const std::string& name);

// The settings in KINDRED_* variables.
GivenSettings ReadEnvironment();

// Takes each setting from the first of `sources` that has it, and checks them alone and together.
Result<ServeOptions> ResolveSettings(std::vector<GivenSettings> sources);

// The items of a comma-separated list, without the spaces around them.
std::vector<std::string_view> SplitList(std::string_view text);

Result<std::string> ParseNodeId(std::string_view text);

}  // namespace kindred::cli
