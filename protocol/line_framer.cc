#include "protocol/line_framer.h"

#include <algorithm>
#include <utility>

#include "core/limits.h"
#include "protocol/json_text.h"

namespace kindred::protocol {
namespace {

constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";
constexpr size_t kMinReadSize = 2 * kKiB;
constexpr size_t kMaxReadSize = 128 * kKiB;

}  // namespace

// The buffer follows the size of the reads, so that a quiet connection costs little.
std::span<char> LineFramer::Space() {
  const size_t held = end_ - begin_;
  const size_t wanted = held + std::clamp(2 * last_read_, kMinReadSize, kMaxReadSize);
  if (wanted > capacity_) {
    Resize(std::max(wanted, std::min(held + held / 4, max_line_size_ + kMaxReadSize)));
  } else if (capacity_ > 4 * wanted) {
    Resize(wanted);
  } else if (begin_ > 0) {
    std::copy(buffer_.get() + begin_, buffer_.get() + end_, buffer_.get());
  }
  searched_ -= std::exchange(begin_, 0);
  end_ = held;
  return {buffer_.get() + end_, capacity_ - end_};
}

void LineFramer::Resize(size_t capacity) {
  auto larger = std::make_unique_for_overwrite<char[]>(capacity);  // NOLINT(*-avoid-c-arrays)
  std::copy(buffer_.get() + begin_, buffer_.get() + end_, larger.get());
  buffer_ = std::move(larger);
  capacity_ = capacity;
}

void LineFramer::OnRead(size_t size) {
  end_ += size;
  last_read_ = size;
}

std::optional<Line> LineFramer::Next() {
  const std::string_view data(buffer_.get(), end_);
  while (begin_ < end_) {
    const size_t newline = data.find('\n', searched_);
    const bool is_whole = newline != std::string_view::npos;
    std::string_view text = data.substr(begin_, newline - begin_);
    const bool too_long = text.size() > max_line_size_;
    searched_ = is_whole ? newline + 1 : end_;
    if (!is_whole && !ended_ && !too_long && !skipping_) break;

    begin_ = searched_;
    if (std::exchange(skipping_, !is_whole)) continue;
    if (++lines_ == 1 && text.starts_with(kByteOrderMark))
      text.remove_prefix(kByteOrderMark.size());
    text = TrimJson(text);
    if (too_long || !text.empty()) return Line{text, lines_, too_long};
  }
  return std::nullopt;
}

}  // namespace kindred::protocol
