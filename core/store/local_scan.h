#pragma once

#include <functional>

#include "core/store/store.h"

namespace kindred {

// Gives this node's own records at the start of `range`, tombstones included, once they are
// durable. The page is bounded in work and in bytes, and so may be short or even empty. Nothing is
// added to the cache. `finished` is never called from inside this call.
void ScanLocally(Store& store, const KeyRange& range, std::function<void(Result<Page>)> finished);

// The earlier of two values of Page::next.
inline std::string_view EarlierEnd(std::string_view a, std::string_view b) {
  return a.empty() || (!b.empty() && b < a) ? b : a;
}

inline bool IsPastEnd(std::string_view key, std::string_view end) {
  return !end.empty() && key > end;
}

}  // namespace kindred
