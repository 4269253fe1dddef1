#include "server/database/intact_keys.h"

#include <utility>

#include "core/base/limits.h"

namespace kindred::server {
namespace {

// No database key is this long.
constexpr size_t kPastAnyKeySize = 2 * kMaxKeySize;

}  // namespace

IntactKeys::IntactKeys(NewCursor new_cursor, std::string_view prefix, OnGap on_gap)
    : new_cursor_(std::move(new_cursor)),
      prefix_(prefix),
      on_gap_(std::move(on_gap)),
      cursor_(Seek(prefix)) {
  StepOverDamage(std::string(prefix));
}

void IntactKeys::Next() {
  last_.assign(key());
  cursor_->Next();
  if (!cursor_->status().ok()) StepOverDamage(last_ + '\0');
}

std::unique_ptr<rocksdb::Iterator> IntactKeys::Seek(std::string_view key) const {
  std::unique_ptr<rocksdb::Iterator> cursor(new_cursor_());
  cursor->Seek(key);
  return cursor;
}

// A seek to `failed` has met a damaged block. Gives the least key that a seek finds in a later one.
//
// RocksDB does not tell where a block's keys end. But its error names the block, so every key from
// `failed` to that end gives the same error, and a binary search finds the end a byte at a time.
std::optional<std::string> IntactKeys::KeyPastDamage(const std::string& failed) const {
  const std::string error = Seek(failed)->status().ToString();
  const auto is_within = [&](const std::string& key) {
    return key <= failed || Seek(key)->status().ToString() == error;
  };
  std::string end;
  while (is_within(end + '\0')) {
    if (end.size() == kPastAnyKeySize) return std::nullopt;
    int byte = 0;
    for (int bit = 0x80; bit > 0; bit >>= 1) {
      if (is_within(end + static_cast<char>(byte | bit))) byte |= bit;
    }
    end += static_cast<char>(byte);
  }
  return end + '\0';
}

// The cursor was on its way to the first key from `target` on.
void IntactKeys::StepOverDamage(std::string target) {
  while (!cursor_->status().ok()) {
    // A read may fail once, and then work.
    cursor_ = Seek(target);
    if (cursor_->status().ok()) return;
    std::optional<std::string> next = KeyPastDamage(target);
    on_gap_({target, next});
    if (!next || !next->starts_with(prefix_)) return;
    target = *std::move(next);
  }
}

}  // namespace kindred::server
