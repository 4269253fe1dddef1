#pragma once

#include <rocksdb/status.h>

#include <optional>

#include "core/result.h"

namespace kindred::server {

// RocksDB's messages name the file and the cause.
inline Error ToError(const rocksdb::Status& status) {
  return {ErrorCode::kInternal, status.ToString()};
}

inline std::optional<Error> ErrorIn(const rocksdb::Status& status) {
  return status.ok() ? std::nullopt : std::optional(ToError(status));
}

}  // namespace kindred::server
