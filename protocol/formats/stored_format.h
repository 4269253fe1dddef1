#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "core/store/disk.h"
#include "protocol/formats/binary.h"

// The bytes in a data directory; docs/internals/storage.md gives the whole format. Each journal
// entry and checkpoint says its own format, so one directory may hold several.
namespace kindred::protocol {

// The format that is written. Every one from 1 up to it is read.
inline constexpr FormatVersion kDirectoryFormat = kNewestProtocol;

// entry := "\xffKJ" format:u8 size:u32 checksum:u64 header_checksum:u32 [synced] commit "1"
//
// The header is the same in every format, which is how a newer entry is told from a damaged one.
// `synced` is the last commit that was durable when the entry was written; format 1 lacks it.
void AppendJournalEntry(const Commit& commit, CommitNumber synced, std::string& out,
                        FormatVersion format = kDirectoryFormat);

struct JournalEntry {
  enum class Kind : uint8_t {
    kWhole,
    kTorn,     // What a crash leaves of an entry that was not synced: see WasSynced.
    kDamaged,  // What no crash leaves.
    kNewer,    // Intact, but in a format after kDirectoryFormat.
  };

  Kind kind = Kind::kWhole;
  FormatVersion format = 0;  // Of a whole or newer entry.
  // Of a whole entry.
  size_t size = 0;
  CommitNumber synced = 0;
  Commit commit;
};

// Reads the entry at `offset` of a whole journal file.
JournalEntry ReadJournalEntry(std::string_view file, size_t offset);

// Where the first intact header from `offset` on is, or npos.
size_t FindJournalEntry(std::string_view file, size_t offset);

// Whether a later entry of the file shows that the bad one at `offset` had been synced, so that no
// crash can have torn it. The bad one's commit number is at most `latest_possible`.
bool WasSynced(std::string_view file, size_t offset, CommitNumber latest_possible);

// Everything of a write-back but its records.
//
// checkpoint := [0x80 0x00 format] last_commit parts bucket_digests
std::string EncodeCheckpoint(const WriteBack& write_back, FormatVersion format = kDirectoryFormat);
FormatVersion FormatOfCheckpoint(std::string_view bytes);
// Nothing if it is corrupt or newer.
std::optional<Recovered> DecodeCheckpoint(std::string_view bytes);

}  // namespace kindred::protocol
