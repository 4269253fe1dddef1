#include "core/requests/view.h"

#include <algorithm>
#include <utility>

#include "core/versions/siblings.h"

namespace kindred {
namespace {

void Bury(Version& version) {
  version.value.reset();
  version.labels = {};
}

Record SortAndPack(std::string_view key, Versions& versions) {
  std::sort(versions.begin(), versions.end());
  versions.erase(std::unique(versions.begin(), versions.end()), versions.end());
  return Record::Pack(key, {versions.data(), versions.size()});
}

bool RepeatsAWriteId(const Record& record) {
  boost::container::small_vector<std::string_view, 8> ids;
  record.ForEachVersion([&ids](const PackedVersion& version) {
    if (const std::string_view id = version.labels().write_id; !id.empty()) ids.push_back(id);
  });
  std::sort(ids.begin(), ids.end());
  return std::adjacent_find(ids.begin(), ids.end()) != ids.end();
}

// The attempts at one write become one value: as old as the first, and as lasting as any.
Record FoldAttempts(const Record& record) {
  if (!RepeatsAWriteId(record)) return record;
  Versions folded;
  for (Version& version : record.versions()) {
    const auto first = std::ranges::find_if(folded, [&version](const Version& other) {
      return !version.labels.write_id.empty() && other.labels.write_id == version.labels.write_id &&
             other.value == version.value;
    });
    if (first == folded.end()) {
      folded.push_back(std::move(version));
    } else {
      first->vector.Join(version.vector);
      first->labels.expires_at = std::max(first->labels.expires_at, version.labels.expires_at);
    }
  }
  return SortAndPack(record.key(), folded);
}

Record KeepNewest(const Record& record) {
  Versions versions = record.versions();
  Version* newest = nullptr;
  for (Version& version : versions) {
    if (!version.value) continue;
    if (newest != nullptr) Bury(*newest);
    newest = &version;
  }
  return SortAndPack(record.key(), versions);
}

}  // namespace

Record Expire(const Record& record, WallTime now) {
  if (record.first_deadline() > now) return record;
  Versions versions = record.versions();
  for (Version& version : versions) {
    if (version.labels.expires_at <= now) Bury(version);
  }
  return SortAndPack(record.key(), versions);
}

Record Shown(const Record& record, View view, WallTime now) {
  if (view == View::kStored || IsShownAsStored(record)) return record;
  Record values = FoldAttempts(Expire(record, now));
  return view == View::kNewest ? KeepNewest(values) : values;
}

size_t CountValues(const Record& record) {
  const Record folded = FoldAttempts(record);
  return TotalsOf(folded.packed_versions()).count;
}

}  // namespace kindred
