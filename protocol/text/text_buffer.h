#pragma once

#include <algorithm>
#include <charconv>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>

namespace kindred::protocol {

// Appends many small pieces to a string, which has its right size again once this is gone.
// std::string's own append is a call into the library, and a reply is made of dozens.
class TextBuffer {
 public:
  explicit TextBuffer(std::string& out) : out_(out), next_(out.data() + out.size()), end_(next_) {}
  TextBuffer(const TextBuffer&) = delete;
  TextBuffer& operator=(const TextBuffer&) = delete;
  ~TextBuffer() { out_.resize(static_cast<size_t>(next_ - out_.data())); }

  [[gnu::always_inline]] void Append(std::string_view text) {
    MakeRoom(text.size());
    next_ = std::copy(text.begin(), text.end(), next_);
  }

  void AppendNumber(auto number) {
    MakeRoom(kMaxDigits);
    if (std::cmp_greater_equal(number, 0) && std::cmp_less(number, 10)) {
      *next_++ = static_cast<char>('0' + number);
    } else {
      next_ = std::to_chars(next_, end_, number).ptr;
    }
  }

 private:
  static constexpr size_t kMaxDigits = 20;
  static constexpr size_t kSpareRoom = 320;

  [[gnu::always_inline]] void MakeRoom(size_t size) {
    if (static_cast<size_t>(end_ - next_) < size) [[unlikely]] {
      Grow(size);
    }
  }

  [[gnu::noinline]] void Grow(size_t size) {
    const auto used = static_cast<size_t>(next_ - out_.data());
    out_.resize(used + size + kSpareRoom);
    next_ = out_.data() + used;
    end_ = out_.data() + out_.size();
  }

  std::string& out_;
  char* next_;
  char* end_;
};

}  // namespace kindred::protocol
