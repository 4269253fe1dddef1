#include "core/versions/sender_names.h"

#include <algorithm>
#include <map>
#include <optional>
#include <vector>

#include "core/base/limits.h"
#include "core/versions/names.h"

namespace kindred {
namespace {

constexpr size_t kSenderPrefixSize = 10;

std::string_view Bare(std::string_view name) { return name.substr(SenderPrefixOf(name).size()); }

std::string Prefixed(std::string_view prefix, std::string_view name) {
  const bool takes_it = IsBareName(name) && prefix.size() + NameSize(name) <= kMaxNameSize;
  return std::string(takes_it ? prefix : "").append(name);
}

VersionVector Renamed(const VersionVector& vector, const auto& rename) {
  VersionVector renamed;
  for (const VectorEntry& entry : vector.entries()) {
    const std::string name(rename(entry.name));
    renamed.Set(name, std::max(entry.counter, renamed.Get(name)));
  }
  return renamed;
}

Record Renamed(const Record& record, const auto& rename) {
  Versions versions = record.versions();
  for (Version& version : versions) {
    const std::string lane(rename(version.lane_name()));
    version.vector = Renamed(version.vector, rename);
    version.SetLane(lane);
  }
  std::sort(versions.begin(), versions.end());
  return Record::Pack(record.key(), {versions.data(), versions.size()});
}

// By bare name, the stored names that it could stand for. Borrows from the record.
using Spellings = std::map<std::string_view, std::vector<std::string_view>>;

Spellings SpellingsIn(const Record& record) {
  Spellings spellings;
  record.ForEachVersion([&](const PackedVersion& version) {
    version.ForEachEntry([&](std::string_view name, uint64_t /*counter*/) {
      if (!IsBareName(Bare(name))) return;
      std::vector<std::string_view>& stored = spellings[Bare(name)];
      if (std::ranges::count(stored, name) == 0) stored.push_back(name);
    });
  });
  return spellings;
}

// The key's counter for a name, unless a value is on that lane. To cover it replaces nothing.
std::optional<uint64_t> InheritedCounter(const Record& record, std::string_view name) {
  uint64_t highest = 0;
  for (const PackedVersion& version : record.packed_versions()) {
    if (version.value && version.lane_name() == name) return std::nullopt;
    highest = std::max(highest, version.Get(name));
  }
  return highest;
}

}  // namespace

bool HasBareNames(const VersionVector& vector) {
  return std::ranges::any_of(vector.entries(), IsBareName, &VectorEntry::name);
}

std::string SenderPrefix(uint64_t disk) { return '~' + SpellIncarnation(disk) + ':'; }

std::string_view SenderPrefixOf(std::string_view name) {
  const bool has_one = name.starts_with('~') && name.find(':') == kSenderPrefixSize - 1 &&
                       IsBareName(name.substr(1));
  return name.substr(0, has_one ? kSenderPrefixSize : 0);
}

bool CanShowBare(const Record& record) {
  bool has_some = false;
  record.ForEachVersion([&](const PackedVersion& version) {
    version.ForEachEntry([&](std::string_view name, uint64_t /*counter*/) {
      has_some = has_some || (name.starts_with('~') && !SenderPrefixOf(name).empty());
    });
  });
  return has_some && std::ranges::all_of(SpellingsIn(record), [](const auto& spelling) {
           return spelling.second.size() == 1;
         });
}

VersionVector WithBareNames(const VersionVector& vector) { return Renamed(vector, Bare); }

Record WithBareNames(const Record& record) { return Renamed(record, Bare); }

Record WithPrefix(const Record& record, std::string_view prefix) {
  return Renamed(record, [prefix](std::string_view name) { return Prefixed(prefix, name); });
}

VersionVector ResolveBareNames(const VersionVector& context, const Record& record,
                               std::string_view prefix) {
  if (!HasBareNames(context)) return context;
  const Spellings in_key = SpellingsIn(record);
  Spellings in_context;
  VersionVector resolved;
  for (const auto& [name, counter] : context.entries()) {
    if (IsBareName(name)) continue;
    resolved.Set(name, counter);
    if (Bare(name) != name) in_context[Bare(name)].push_back(name);
  }
  const auto raise = [&resolved](std::string_view name, uint64_t counter) {
    resolved.Set(name, std::max(counter, resolved.Get(name)));
  };
  for (const auto& [name, counter] : context.entries()) {
    if (!IsBareName(name)) continue;
    const auto found = in_key.find(name);
    if (found == in_key.end()) {
      raise(Prefixed(prefix, name), counter);
      continue;
    }
    const std::vector<std::string_view>& spelled_out = in_context[name];
    const bool is_plain =
        found->second.size() == 1 && (spelled_out.empty() || spelled_out == found->second);
    for (const std::string_view stored : found->second) {
      // Beside a name that is spelled out, a bare one was shown as it is stored.
      if (is_plain || (stored == name && !spelled_out.empty())) {
        raise(stored, counter);
      } else if (const std::optional<uint64_t> inherited = InheritedCounter(record, stored)) {
        raise(stored, std::min(counter, *inherited));
      }
    }
  }
  return resolved;
}

bool HasUnknownBareName(const VersionVector& context, const Record& record) {
  if (!HasBareNames(context)) return false;
  const Spellings spellings = SpellingsIn(record);
  return std::ranges::any_of(context.entries(), [&](const VectorEntry& entry) {
    return entry.counter > 0 && IsBareName(entry.name) && !spellings.contains(entry.name);
  });
}

}  // namespace kindred
