#pragma once

#include <rocksdb/env.h>
#include <rocksdb/options.h>

namespace kindred::server {

inline constexpr size_t kBlockSize = 4096;
// The version of RocksDB's table format that is written.
inline constexpr uint32_t kTableFormat = 5;

// RocksDB's settings for a node. They bound its memory, its open files and its logs.
rocksdb::Options DatabaseOptions(rocksdb::Env& env = *rocksdb::Env::Default());
// For reading one table by itself. With a cache or a filter, RocksDB reads all parts of the index
// and the filter as it opens a table, and refuses the table if one of them is damaged.
rocksdb::Options OptionsToReadOnDemand(rocksdb::Env& env);

}  // namespace kindred::server
