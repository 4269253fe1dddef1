#pragma once

#include <utility>

#include "core/base/limits.h"
#include "core/requests/request.h"

namespace kindred {

// Collects the records of a range, given in order, into a page that is bounded in keys and bytes.
class PageBuilder {
 public:
  explicit PageBuilder(const KeyRange& range) : limit_(range.limit) {}

  // False once the page is full, and must be given no more.
  bool Add(Record record) {
    bytes_ += record.bytes().size();
    page_.records.push_back(std::move(record));
    if (page_.records.size() < limit_ && bytes_ < kMaxPageBytes) return true;
    page_.next = page_.records.back().key();
    return false;
  }

  Page Take() { return std::move(page_); }

 private:
  size_t limit_;
  size_t bytes_ = 0;
  Page page_;
};

}  // namespace kindred
