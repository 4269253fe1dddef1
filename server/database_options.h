#pragma once

#include <rocksdb/options.h>

namespace kindred::server {

// RocksDB's settings for a node. They bound its memory, its open files and its logs.
rocksdb::Options DatabaseOptions();
rocksdb::ReadOptions LoadOptions();

}  // namespace kindred::server
