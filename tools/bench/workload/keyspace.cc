#include "tools/bench/workload/keyspace.h"

#include <array>
#include <cstring>

#include "tools/bench/workload/random.h"

namespace kindred::bench {
namespace {

constexpr size_t kWordSize = sizeof(uint64_t);

std::array<char, Keyspace::kDigits> DigitsOf(uint32_t key) {
  std::array<char, Keyspace::kDigits> digits{};
  for (size_t i = digits.size(); i-- > 0; key /= 10) digits[i] = static_cast<char>('0' + key % 10);
  return digits;
}

// Eight characters from '0' to 'O'.
uint64_t NextWord(Random& random) {
  return (random.Next() & 0x1f1f1f1f1f1f1f1f) + 0x3030303030303030;
}

}  // namespace

void Keyspace::AppendKey(uint32_t key, std::string& out) const {
  out += prefix_;
  out.append(DigitsOf(key).data(), kDigits);
}

bool Keyspace::IsKey(uint32_t key, std::string_view text) const {
  return text.size() == key_size() && text.starts_with(prefix_) &&
         std::memcmp(&text[prefix_.size()], DigitsOf(key).data(), kDigits) == 0;
}

void Keyspace::AppendValue(uint32_t key, std::string& out) const {
  const size_t start = out.size();
  out.resize(start + value_size_ + kWordSize);  // The last word may run over.
  char* const value = &out[start];
  Random random(key);
  for (size_t i = 0; i < value_size_; i += kWordSize) {
    const uint64_t word = NextWord(random);
    std::memcpy(value + i, &word, kWordSize);
  }
  out.resize(start + value_size_);
}

bool Keyspace::IsValue(uint32_t key, std::string_view text) const {
  if (text.size() != value_size_) return false;
  Random random(key);
  for (; text.size() >= kWordSize; text.remove_prefix(kWordSize)) {
    const uint64_t word = NextWord(random);
    if (std::memcmp(text.data(), &word, kWordSize) != 0) return false;
  }
  const uint64_t last = NextWord(random);
  return std::memcmp(text.data(), &last, text.size()) == 0;
}

}  // namespace kindred::bench
