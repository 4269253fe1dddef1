#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "core/record.h"

// The lane rule, which picks the entry that a write increments.
//
// Vectors compare exactly when the writes under each name are causally ordered: then whoever holds
// counter 5 under a name has seen, or seen replaced, writes 1 to 5 under it. A writer keeps that
// true by never writing on a lane whose latest write is still current and unseen by the client.
// See docs/versions.md for how the obvious alternatives lose data.
namespace kindred {

struct Writer {
  std::string_view base;  // The name of its first lane.
  uint64_t floor = 0;     // No purged key held a higher counter under its names.
  Stamp stamp;
};

// Writes `value`, or a tombstone, over what `context` covers in `versions`, which stay sorted.
// Returns the index of the new version.
size_t ApplyWrite(const Writer& writer, VersionVector context,
                  std::optional<std::string_view> value, Versions& versions);

}  // namespace kindred
