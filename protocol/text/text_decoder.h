#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace kindred::protocol {

inline constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";  // In UTF-8.

// Turns a stream that starts with a UTF-16 byte-order mark, as Windows PowerShell writes, into
// UTF-8, however it was cut into reads. Any other stream passes unchanged. Whatever is not valid
// UTF-16 becomes a byte that is not valid UTF-8, so that its line is refused and not guessed at.
class TextDecoder {
 public:
  std::string Decode(std::string_view bytes);
  // What is left at the end of the stream.
  std::string Finish();

 private:
  enum class Encoding : uint8_t { kUnknown, kOther, kLittleEndian, kBigEndian };

  void AppendUnit(uint32_t unit, std::string& out);

  Encoding encoding_ = Encoding::kUnknown;
  std::string held_;  // Half of a unit.
  uint32_t high_surrogate_ = 0;
};

}  // namespace kindred::protocol
