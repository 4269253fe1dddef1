#include "core/siblings.h"

#include <algorithm>
#include <iterator>

namespace kindred {
namespace {

using VersionRefs = boost::container::small_vector<const Version*, 2>;

// The versions that `theirs` lacks.
VersionRefs Difference(const Versions& ours, const Versions& theirs) {
  VersionRefs difference;
  auto other = theirs.begin();
  for (const Version& version : ours) {
    while (other != theirs.end() && *other < version) ++other;
    if (other == theirs.end() || version < *other) difference.push_back(&version);
  }
  return difference;
}

bool IsDominated(const Version& version, const VersionRefs& rivals) {
  return std::ranges::any_of(rivals, [&version](const Version* rival) {
    return rival->vector.Covers(version.vector) && !version.vector.Covers(rival->vector);
  });
}

}  // namespace

Record Merge(const Record& a, const Record& b) {
  if (b.presence() == Presence::kAbsent || a.bytes() == b.bytes()) return a;
  if (a.presence() == Presence::kAbsent) return b;

  // Within a record no version dominates another, so one that both records hold neither dominates
  // nor is dominated: only those that one side lacks need comparing.
  const Versions of_a = a.versions();
  const Versions of_b = b.versions();
  const VersionRefs only_a = Difference(of_a, of_b);
  const VersionRefs only_b = Difference(of_b, of_a);
  const auto lost_to_b = [&](const Version* version) { return IsDominated(*version, only_b); };
  const auto lost_to_a = [&](const Version* version) { return IsDominated(*version, only_a); };
  if (std::ranges::all_of(only_a, lost_to_b)) return b;
  if (std::ranges::all_of(only_b, lost_to_a)) return a;

  Versions merged;
  for (const Version& version : of_a) {
    if (!lost_to_b(&version)) merged.push_back(version);
  }
  for (const Version* version : only_b) {
    if (!lost_to_a(version)) merged.push_back(*version);
  }
  std::sort(merged.begin(), merged.end());
  return Record::Pack(a.key(), {merged.data(), merged.size()});
}

VersionVector ContextOf(const Versions& versions) {
  VersionVector context;
  for (const Version& version : versions) context.Join(version.vector);
  return context;
}

ValueTotals TotalsOf(const Versions& versions) {
  ValueTotals totals;
  for (const Version& version : versions) {
    if (!version.value) continue;
    ++totals.count;
    totals.bytes += version.value->size();
  }
  return totals;
}

}  // namespace kindred
