#pragma once

#include <string>
#include <string_view>

#include "tools/cli/client.h"

// The client commands that concern no key. Each returns the exit status.
namespace kindred::cli {

int RunStatus(const ClientOptions& options);
int RunCompare(const ClientOptions& options, const std::string& a, const std::string& b);

// A `status` reply, laid out for a person. A change of members may get a progress bar.
std::string FormatStatus(std::string_view reply, bool with_bar = false);

}  // namespace kindred::cli
