#pragma once

#include <source_location>
#include <stdexcept>
#include <string>

namespace kindred {

[[noreturn]] inline void FailCheck(const char* invariant, const std::source_location& where) {
  throw std::logic_error(std::string("broken invariant: ") + invariant + " (" + where.file_name() +
                         ":" + std::to_string(where.line()) + ")");
}

// Guards one of our own invariants, in every build. Never for what a client or a peer sent. The
// server does not catch the exception: stopping is safer than serving from a broken state.
inline void Check(bool holds, const char* invariant,
                  const std::source_location& where = std::source_location::current()) {
  if (!holds) [[unlikely]] {
    FailCheck(invariant, where);
  }
}

}  // namespace kindred
