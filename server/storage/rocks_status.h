#pragma once

#include <rocksdb/status.h>

#include <optional>
#include <string>

#include "core/base/result.h"

namespace kindred::server {

// `what` names the file that has lost data.
inline Error DamageError(const std::string& what) {
  return {ErrorCode::kInternal,
          what +
              ". In a cluster, move the data directory aside and start the node with an empty one: "
              "it copies its data from the others. Otherwise put back a copy, or restore a backup"};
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
