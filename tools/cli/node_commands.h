#pragma once

#include <string>
#include <string_view>

#include "tools/cli/client.h"

// The client commands that concern no key. Each returns the exit status.
namespace kindred::cli {

int RunStatus(const ClientOptions& options);
int RunCompare(const ClientOptions& options, const std::string& a, const std::string& b);

// A `status` reply, laid out for a person.
std::string FormatStatus(std::string_view reply);

}  // namespace kindred::cli
