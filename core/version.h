#pragma once

#include <boost/container/small_vector.hpp>
#include <cstdint>
#include <optional>
#include <string_view>

#include "core/bytes.h"
#include "core/hybrid_clock.h"
#include "core/version_vector.h"

namespace kindred {

// One write or delete of a key. Borrows its value from the Record or request that it came from.
struct Version {
  Stamp stamp;
  VersionVector vector;
  uint32_t lane = 0;                      // Which of the vector's entries the write raised.
  std::optional<std::string_view> value;  // JSON text; none in a tombstone.

  std::string_view lane_name() const { return vector.entries()[lane].name; }

  bool operator==(const Version&) const = default;
  // Oldest first, with ties broken the same way on every node.
  bool operator<(const Version& other) const;
};

using Versions = boost::container::small_vector<Version, 2>;

// A Version read in place from a Record's bytes, for the paths that only look: it copies nothing.
//
//   version := flags:number pt:number lc:number vector lane:number [value:text]
//   vector  := count:number (name:text counter:number)*
struct PackedVersion {
  static constexpr uint64_t kHasValue = 1;

  // Steps over one version, and fails the reader if it is none.
  static void Check(ByteReader& in);

  [[gnu::always_inline]] static PackedVersion Read(TrustedReader& in) {
    const char* const start = in.position();
    const bool has_value = in.Number() == kHasValue;
    const Stamp stamp{in.Number(), in.Number()};
    const char* const vector = in.position();
    for (size_t left = in.Number(); left > 0; --left) {
      in.Text();
      in.Number();
    }
    const auto lane = static_cast<uint32_t>(in.Number());
    const auto value = has_value ? std::optional(in.Text()) : std::nullopt;
    return {stamp, vector, lane, value, {start, in.position()}};
  }

  size_t entry_count() const { return TrustedReader(vector).Number(); }

  // Calls `visit(name, counter)`, in the order of the names.
  void ForEachEntry(auto visit) const {
    TrustedReader in(vector);
    for (size_t left = in.Number(); left > 0; --left) {
      const std::string_view name = in.Text();
      visit(name, in.Number());
    }
  }

  // These agree with what Version and VersionVector say of the same versions.
  std::string_view lane_name() const;
  uint64_t Get(std::string_view name) const;
  bool Covers(const PackedVersion& other) const;
  bool IsCoveredBy(const VersionVector& context) const;
  void JoinInto(VersionVector& context) const;
  bool operator<(const PackedVersion& other) const;
  void UnpackTo(Version& version) const;

  Stamp stamp;
  const char* vector = nullptr;
  uint32_t lane = 0;
  std::optional<std::string_view> value;
  std::string_view bytes;  // All of it.
};

using PackedVersions = boost::container::small_vector<PackedVersion, 2>;

}  // namespace kindred
