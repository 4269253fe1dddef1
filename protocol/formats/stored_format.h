#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "core/store/disk.h"

// The bytes in a data directory; docs/internals/storage.md gives the whole format.
namespace kindred::protocol {

inline constexpr uint64_t kDirectoryFormat = 1;

// entry := magic:4 size:u32 checksum:u64 header_checksum:u32 commit      (big-endian; XXH3)
void AppendJournalEntry(const Commit& commit, std::string& out);

struct JournalEntry {
  enum class Kind : uint8_t {
    kWhole,
    kTorn,     // What a crash in the middle of the last append leaves: never acknowledged.
    kDamaged,  // Anything else. It may have been acknowledged.
  };

  Kind kind = Kind::kWhole;
  size_t size = 0;  // With `commit`, only of a whole entry.
  Commit commit;
};

// Reads the entry at `offset` of a whole journal file.
JournalEntry ReadJournalEntry(std::string_view file, size_t offset);

// Everything of a write-back but its records.
std::string EncodeCheckpoint(const WriteBack& write_back);
std::optional<Recovered> DecodeCheckpoint(std::string_view bytes);

}  // namespace kindred::protocol
