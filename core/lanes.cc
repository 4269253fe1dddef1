#include "core/lanes.h"

#include <algorithm>
#include <string>
#include <utility>

#include "core/names.h"

namespace kindred {
namespace {

std::string FirstFreeLane(std::string_view base, const Versions& versions,
                          const VersionVector& context) {
  boost::container::small_vector<std::string_view, 4> taken;
  for (const Version& version : versions) {
    if (!context.Covers(version.vector)) taken.push_back(version.lane_name());
  }
  if (taken.empty()) return std::string(base);
  std::sort(taken.begin(), taken.end());
  for (size_t lane = 1;; ++lane) {
    std::string name = LaneName(base, lane);
    if (!std::binary_search(taken.begin(), taken.end(), name)) return name;
  }
}

}  // namespace

size_t ApplyWrite(const Writer& writer, VersionVector context,
                  std::optional<std::string_view> value, Versions& versions) {
  // Replacing a tombstone loses nothing, and keeps tombstones from piling up beside values.
  for (const Version& version : versions) {
    if (!version.value) context.Join(version.vector);
  }

  const std::string lane = FirstFreeLane(writer.base, versions, context);
  uint64_t highest = std::max(writer.floor, context.Get(lane));
  for (const Version& version : versions) highest = std::max(highest, version.vector.Get(lane));
  context.Set(lane, highest + 1);

  const auto is_replaced = [&](const Version& version) { return context.Covers(version.vector); };
  versions.erase(std::remove_if(versions.begin(), versions.end(), is_replaced), versions.end());

  const auto& entries = context.entries();
  const auto index = std::ranges::find(entries, lane, &VectorEntry::name) - entries.begin();
  Version written{writer.stamp, std::move(context), static_cast<uint32_t>(index), value};
  const auto place = std::upper_bound(versions.begin(), versions.end(), written);
  const auto position = static_cast<size_t>(place - versions.begin());
  versions.insert(place, std::move(written));
  return position;
}

}  // namespace kindred
