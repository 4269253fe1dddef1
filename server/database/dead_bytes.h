#pragma once

#include <rocksdb/db.h>

#include <cstdint>
#include <vector>

#include "core/store/disk.h"

namespace kindred::server {

// About how many bytes of `db`, before compression, are dead once it has ingested these changes. It
// reads a sample of the records that they replace, and takes one that it cannot read for none.
uint64_t EstimateDeadBytes(rocksdb::DB& db, const WriteBack& write_back,
                           const std::vector<IndexChange>& index);

}  // namespace kindred::server
