#include "core/version.h"

#include <tuple>

namespace kindred {

bool Version::operator<(const Version& other) const {
  if (stamp != other.stamp) return stamp < other.stamp;
  return std::tie(vector.entries(), lane, value) <
         std::tie(other.vector.entries(), other.lane, other.value);
}

bool PackedVersion::Covers(const PackedVersion& other) const {
  ByteReader ours(vector);
  ByteReader theirs(other.vector);
  size_t ours_left = ours.Count();
  for (size_t theirs_left = theirs.Count(); theirs_left > 0; --theirs_left) {
    const std::string_view name = theirs.Text();
    const uint64_t counter = theirs.Number();
    if (counter == 0) continue;
    // Both are sorted, so the search goes on from where the last one ended.
    for (bool found = false; !found; --ours_left) {
      if (ours_left == 0) return false;
      found = ours.Text() == name;
      if (ours.Number() < counter && found) return false;
    }
  }
  return true;
}

bool PackedVersion::operator<(const PackedVersion& other) const {
  if (stamp != other.stamp) return stamp < other.stamp;
  if (bytes == other.bytes) return false;
  Version ours;
  Version theirs;
  UnpackTo(ours);
  other.UnpackTo(theirs);
  return ours < theirs;
}

void PackedVersion::UnpackTo(Version& version) const {
  version.stamp = stamp;
  ByteReader in(vector);
  version.vector.Read(in);
  version.lane = lane;
  version.value = value;
}

}  // namespace kindred
