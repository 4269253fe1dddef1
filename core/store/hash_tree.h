#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/base/hash.h"
#include "core/base/prefetch.h"

namespace kindred {

// For each partition, a root over its buckets. A bucket's digest is the XOR of its records'
// digests, so one write updates the tree in constant time and without reading anything.
class HashTree {
 public:
  // `change` is the XOR of a key's digests before and after.
  void Update(Bucket bucket, uint64_t change) {
    leaves_[bucket] ^= change;
    roots_[bucket / kBucketsPerPartition] ^= change;
  }

  void Prefetch(Bucket bucket) const { PrefetchLine(&leaves_[bucket]); }

  uint64_t root(Partition partition) const { return roots_[partition]; }
  uint64_t leaf(Bucket bucket) const { return leaves_[bucket]; }
  std::span<const uint64_t> leaves(Partition partition) const {
    return std::span(leaves_).subspan(partition * kBucketsPerPartition, kBucketsPerPartition);
  }

  bool operator==(const HashTree&) const = default;

 private:
  std::vector<uint64_t> roots_ = std::vector<uint64_t>(kPartitions);
  std::vector<uint64_t> leaves_ = std::vector<uint64_t>(kBuckets);
};

}  // namespace kindred
