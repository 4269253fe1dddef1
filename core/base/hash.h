#pragma once

#include <xxhash.h>

#include <cstddef>
#include <cstdint>
#include <string_view>

// Where a key belongs. Stored data depends on all of this, so none of it can change.
namespace kindred {

// A partition is the unit of placement; a bucket, one of its parts, is the unit of comparison.
using Partition = uint16_t;
using Bucket = uint16_t;

inline constexpr size_t kPartitions = 1024;
inline constexpr size_t kBucketsPerPartition = 64;
inline constexpr size_t kBuckets = kPartitions * kBucketsPerPartition;

inline uint64_t Hash(std::string_view bytes) { return XXH3_64bits(bytes.data(), bytes.size()); }

// A key with its hash, so that a request hashes it once. Borrows the key's bytes.
struct HashedKey {
  HashedKey() = default;
  explicit HashedKey(std::string_view key) : text(key), hash(Hash(key)) {}

  Bucket bucket() const { return static_cast<Bucket>(hash >> 48); }
  Partition partition() const { return static_cast<Partition>(bucket() / kBucketsPerPartition); }

  std::string_view text;
  uint64_t hash = 0;
};

// Lets a map with std::string keys be searched by std::string_view.
struct TextHash {
  using is_transparent = void;  // NOLINT(readability-identifier-naming)
  size_t operator()(std::string_view text) const { return Hash(text); }
};

}  // namespace kindred
