#pragma once

#include <boost/container/small_vector.hpp>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "tools/bench/workload/dialect.h"

namespace kindred::bench {

// What a writing client remembers of each key: its context, and how many writes of it are in
// flight.
//
// A write carries a context that covers every acknowledged write of its key. So only writes that
// overlap in time become siblings, and at most `writers_per_key` may. More siblings than that, or a
// write that failed, mean that the key may hold a value never seen here: its next write is then
// turned into a refresh, and the one after that merges what was found.
class KeyTable {
 public:
  // Every key starts out in need of a refresh.
  KeyTable(uint32_t keys, uint16_t writers_per_key);

  // Declares that no key has a value yet, so that none needs a refresh.
  void AssumeNew();

  // Starts a write of `key`, or the refresh that must come first. Nothing if the key has all its
  // writers.
  std::optional<Request> Start(uint32_t key);

  // Ends a request that Start returned.
  void Finish(const Request& request, const Reply& reply);

  // Empty for a new key. Valid until the key's next Finish.
  std::string_view ContextOf(uint32_t key) const {
    return {entries_[key].context.data(), entries_[key].context.size()};
  }

  // Hints that `key` is about to be used. A long context lies outside its entry, so it can be
  // fetched only once that has arrived.
  void PrefetchEntry(uint32_t key) const { __builtin_prefetch(&entries_[key]); }
  void PrefetchContext(uint32_t key) const { __builtin_prefetch(entries_[key].context.data()); }

 private:
  // One cache line, which holds a vector of one name.
  struct alignas(64) Entry {
    boost::container::small_vector<char, 32> context;
    uint16_t writers = 0;
    bool needs_refresh = true;
  };

  // The entry-wise maximum of two vectors. Valid until the next call.
  std::string_view MaxOf(std::string_view known, std::string_view seen);

  std::vector<Entry> entries_;
  uint16_t writers_per_key_;

  // Kept between calls of MaxOf for their capacity.
  std::vector<std::pair<std::string_view, std::string_view>> counters_;
  std::string maximum_;
};

}  // namespace kindred::bench
