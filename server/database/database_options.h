#pragma once

#include <rocksdb/env.h>
#include <rocksdb/options.h>

namespace kindred::server {

inline constexpr size_t kBlockSize = 4096;
// The version of RocksDB's table format that is written.
inline constexpr uint32_t kTableFormat = 5;

// RocksDB's settings for a node. They bound its memory, its open files and its logs.
rocksdb::Options DatabaseOptions(rocksdb::Env& env = *rocksdb::Env::Default());

}  // namespace kindred::server
