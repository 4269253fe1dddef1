#include "core/versions/siblings.h"

#include <algorithm>
#include <span>

#include "core/base/check.h"

namespace kindred {
namespace {

using VersionRefs = boost::container::small_vector<const PackedVersion*, 2>;

// The versions that `theirs` lacks.
VersionRefs Difference(const PackedVersions& ours, const PackedVersions& theirs) {
  VersionRefs difference;
  auto other = theirs.begin();
  for (const PackedVersion& version : ours) {
    while (other != theirs.end() && *other < version) ++other;
    if (other == theirs.end() || version < *other) difference.push_back(&version);
  }
  return difference;
}

// Of two versions with equal vectors: whether `rival` is what `version` became on expiring.
bool IsRemainsOf(const PackedVersion& rival, const PackedVersion& version) {
  return !rival.value && rival.stamp == version.stamp && version.labels().expires_at != kNever;
}

bool IsDominated(const PackedVersion& version, const VersionRefs& rivals) {
  return std::ranges::any_of(rivals, [&version](const PackedVersion* rival) {
    return rival->Covers(version) && (!version.Covers(*rival) || IsRemainsOf(*rival, version));
  });
}

// A join walks both vectors, and siblings each bring a name. So many are joined by halves.
VersionVector JoinAll(std::span<const Version> versions) {
  if (versions.size() > 8) {
    VersionVector joined = JoinAll(versions.first(versions.size() / 2));
    joined.Join(JoinAll(versions.subspan(versions.size() / 2)));
    return joined;
  }
  VersionVector joined;
  for (const Version& version : versions) joined.Join(version.vector);
  return joined;
}

}  // namespace

Record Merge(const Record& a, const Record& b) {
  if (b.presence() == Presence::kAbsent || a.bytes() == b.bytes()) return a;
  if (a.presence() == Presence::kAbsent) return b;
  // What a replica is sent is nearly always the one successor of the one version that it holds.
  if (a.version_count() == 1 && b.version_count() == 1) {
    const PackedVersion ours = a.first_version();
    const PackedVersion theirs = b.first_version();
    if (theirs.Covers(ours) && !ours.Covers(theirs)) return b;
  }

  Check(a.key() == b.key(), "only records of one key are merged");

  // Within a record no version dominates another, so one that both records hold neither dominates
  // nor is dominated: only those that one side lacks need comparing.
  const PackedVersions of_a = a.packed_versions();
  const PackedVersions of_b = b.packed_versions();
  const VersionRefs only_a = Difference(of_a, of_b);
  const VersionRefs only_b = Difference(of_b, of_a);
  const auto lost_to_b = [&](const PackedVersion* version) {
    return IsDominated(*version, only_b);
  };
  const auto lost_to_a = [&](const PackedVersion* version) {
    return IsDominated(*version, only_a);
  };
  if (std::ranges::all_of(only_a, lost_to_b)) return b;
  if (std::ranges::all_of(only_b, lost_to_a)) return a;

  PackedVersions merged;
  for (const PackedVersion& version : of_a) {
    if (!lost_to_b(&version)) merged.push_back(version);
  }
  for (const PackedVersion* version : only_b) {
    if (!lost_to_a(version)) merged.push_back(*version);
  }
  std::sort(merged.begin(), merged.end());
  return Record::Repack(a.key(), {merged.data(), merged.size()});
}

VersionVector ContextOf(const Versions& versions) {
  return JoinAll({versions.data(), versions.size()});
}

ValueTotals TotalsOf(const PackedVersions& versions) {
  ValueTotals totals;
  for (const PackedVersion& version : versions) {
    if (!version.value) continue;
    ++totals.count;
    totals.bytes += version.value->size();
  }
  return totals;
}

}  // namespace kindred
