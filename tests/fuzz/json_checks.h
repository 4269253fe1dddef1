#pragma once

#include <string_view>

namespace kindred::fuzz {

// Holds our ways of cutting up and quoting JSON against Boost.JSON, on any text.
void CheckJsonText(std::string_view text);

}  // namespace kindred::fuzz
