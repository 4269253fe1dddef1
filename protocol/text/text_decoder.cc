#include "protocol/text/text_decoder.h"

#include <utility>

namespace kindred::protocol {
namespace {

constexpr char kInvalid = '\xff';
constexpr uint32_t kHighSurrogates = 0xd800;
constexpr uint32_t kLowSurrogates = 0xdc00;

bool IsAmong(uint32_t surrogates, uint32_t unit) { return (unit & 0xfc00) == surrogates; }

void AppendUtf8(uint32_t code, std::string& out) {
  if (code < 0x80) {
    out += static_cast<char>(code);
    return;
  }
  unsigned following = 1;
  while (code >> (5 * following + 6) != 0) ++following;
  out += static_cast<char>(0xff80U >> following | code >> 6 * following);
  while (following-- > 0) out += static_cast<char>(0x80 | (code >> 6 * following & 0x3f));
}

}  // namespace

std::string TextDecoder::Decode(std::string_view bytes) {
  held_ += bytes;
  if (encoding_ == Encoding::kUnknown) {
    if (held_.size() < 2) return "";
    encoding_ = Encoding::kOther;
    if (held_.starts_with("\xff\xfe")) encoding_ = Encoding::kLittleEndian;
    if (held_.starts_with("\xfe\xff")) encoding_ = Encoding::kBigEndian;
    if (encoding_ != Encoding::kOther) held_.erase(0, 2);
  }
  if (encoding_ == Encoding::kOther) return std::exchange(held_, {});

  std::string out;
  const size_t high = encoding_ == Encoding::kLittleEndian ? 1 : 0;
  const auto byte_at = [this](size_t i) -> uint32_t {
    return static_cast<unsigned char>(held_[i]);
  };
  for (size_t i = 0; i + 1 < held_.size(); i += 2) {
    AppendUnit(byte_at(i + high) << 8 | byte_at(i + 1 - high), out);
  }
  held_.erase(0, held_.size() / 2 * 2);
  return out;
}

void TextDecoder::AppendUnit(uint32_t unit, std::string& out) {
  if (const uint32_t high = std::exchange(high_surrogate_, 0); high != 0) {
    if (IsAmong(kLowSurrogates, unit)) {
      AppendUtf8(0x10000 + ((high - kHighSurrogates) << 10) + (unit - kLowSurrogates), out);
      return;
    }
    out += kInvalid;
  }
  if (IsAmong(kHighSurrogates, unit)) {
    high_surrogate_ = unit;
  } else if (IsAmong(kLowSurrogates, unit)) {
    out += kInvalid;
  } else {
    AppendUtf8(unit, out);
  }
}

std::string TextDecoder::Finish() {
  if (encoding_ == Encoding::kUnknown) return std::exchange(held_, {});
  return held_.empty() && high_surrogate_ == 0 ? std::string() : std::string(1, kInvalid);
}

}  // namespace kindred::protocol
