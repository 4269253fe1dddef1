#pragma once

#include <optional>

#include "core/base/result.h"
#include "core/versions/record.h"

// The limits on the names that a client may add to a key. They keep its context small enough to be
// sent back. A key can pass them by itself, so they never refuse what a node may have given out.
namespace kindred {

// Whether the vector adds no name to a key that would then be past a limit.
bool NamesFit(const VersionVector& vector, const Record& local);

// Refuses a vector that does not fit, and has no name that a node issued.
std::optional<Error> CheckMadeUpNames(const VersionVector& vector, const Record& local);

// The same for a context, but any other that does not fit loses the names that the key lacks. The
// write still replaces all that it would have of what the key holds.
std::optional<Error> FitNames(VersionVector& context, const Record& local);

}  // namespace kindred
