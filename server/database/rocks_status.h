#pragma once

#include <rocksdb/status.h>

#include <cerrno>
#include <optional>
#include <string>
#include <system_error>

#include "core/base/result.h"
#include "protocol/formats/stored_format.h"

namespace kindred::server {

// `what` names the file that has lost data. An empty directory, a copy or a backup is no remedy:
// each lacks the writes that only this node has.
inline Error DamageError(const std::string& what) {
  return {
      ErrorCode::kInternal,
      what +
          ". Keep the data directory, which may have the only copy of some writes. With the node "
          "stopped, `kindred salvage DIR NEW_DIR` copies all that is intact and says what is lost"};
}

// `what` is a part of the directory, and `format` the format that it says it has.
inline Error NewerFormatError(const std::string& what, uint64_t format) {
  return {ErrorCode::kInternal,
          what + " has format " + std::to_string(format) + ", which is newer than format " +
              std::to_string(protocol::kDirectoryFormat) + " of this version; upgrade Kindred"};
}

// RocksDB's messages name the file and the cause.
inline Error ToError(const rocksdb::Status& status) {
  if (status.IsCorruption()) return DamageError(status.ToString());
  return {ErrorCode::kInternal, status.ToString()};
}

// Whether the disk itself failed to read, as opposed to a permission or a limit.
inline bool IsBadSector(const rocksdb::Status& status) {
  return status.IsIOError() && status.ToString().ends_with(std::generic_category().message(EIO));
}

inline std::optional<Error> ErrorIn(const rocksdb::Status& status) {
  return status.ok() ? std::nullopt : std::optional(ToError(status));
}

}  // namespace kindred::server
