#include "core/replication/write_naming.h"

#include <algorithm>

#include "core/versions/names.h"
#include "core/versions/sender_names.h"
#include "core/versions/siblings.h"

namespace kindred {
namespace {

// Past this many names a key's vector stops growing with the number of its clients.
constexpr size_t kMaxNamesForSenders = 64;
// For the prefix, a lane's number and an expiry mark.
constexpr size_t kRoomAroundSender = 32;

}  // namespace

bool WritesAsSender(const WriteRequest& write, const Record& local, std::string_view prefix) {
  if (write.sender.empty() || NameSize(write.sender) + kRoomAroundSender > kMaxNameSize ||
      !IsBareName(write.sender)) {
    return false;
  }
  VersionVector names = ContextOf(local.versions());
  const auto is_of_another_store = [prefix](std::string_view name) {
    return IsBareName(name) || (!SenderPrefixOf(name).empty() && !name.starts_with(prefix));
  };
  if (std::ranges::any_of(names.entries(), is_of_another_store, &VectorEntry::name)) return false;
  names.Join(ResolveBareNames(write.context, local, prefix));
  return names.size() < kMaxNamesForSenders;
}

std::string ChooseSenderBase(const Environment& env, const WriteRequest& write,
                             const Record& local) {
  const DiskHistory& history = *env.state.disk_history;
  if (write.sender.empty() || !env.has_always_been_alone() || !history.is_first_incarnation()) {
    return {};
  }
  const std::string prefix = SenderPrefix(history.disk);
  return WritesAsSender(write, local, prefix) ? prefix + write.sender : std::string();
}

}  // namespace kindred
