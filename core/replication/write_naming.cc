#include "core/replication/write_naming.h"

#include "core/versions/names.h"
#include "core/versions/siblings.h"

namespace kindred {
namespace {

// Past this many names a key's vector stops growing with the number of its clients.
constexpr size_t kMaxNamesForSenders = 64;
constexpr size_t kMaxLaneSuffixSize = 8;

}  // namespace

bool WritesAsSender(const WriteRequest& write, const Record& local) {
  if (write.sender.empty() || NameSize(write.sender) + kMaxLaneSuffixSize > kMaxNameSize ||
      ParseIssuedName(write.sender)) {
    return false;
  }
  VersionVector names = ContextOf(local.versions());
  names.Join(write.context);
  return names.size() < kMaxNamesForSenders;
}

std::string ChooseBaseName(const Environment& env, uint64_t incarnation, const HashedKey& key,
                           const WriteRequest& write, const Record& local) {
  if (env.has_always_been_alone() && WritesAsSender(write, local)) return write.sender;
  return BaseName(env.options.id, incarnation, key);
}

}  // namespace kindred
