#pragma once

#include <rocksdb/status.h>

#include <optional>
#include <string>

#include "core/base/result.h"
#include "protocol/formats/stored_format.h"

namespace kindred::server {

// `what` names the file that has lost data.
inline Error DamageError(const std::string& what) {
  return {ErrorCode::kInternal,
          what +
              ". In a cluster, move the data directory aside and start the node with an empty one: "
              "it copies its data from the others. Otherwise put back a copy, or restore a backup"};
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

inline std::optional<Error> ErrorIn(const rocksdb::Status& status) {
  return status.ok() ? std::nullopt : std::optional(ToError(status));
}

}  // namespace kindred::server
