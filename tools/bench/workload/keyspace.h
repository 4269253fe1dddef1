#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

namespace kindred::bench {

// The benchmark's keys and the value that belongs to each. Both follow from the key's number alone,
// so any run can check what another wrote. Values look random, so that compression flatters no
// server, and need no escaping in JSON.
class Keyspace {
 public:
  static constexpr size_t kDigits = 8;
  static constexpr uint32_t kMaxKeys = 100'000'000;

  Keyspace(std::string prefix, size_t value_size)
      : prefix_(std::move(prefix)), value_size_(value_size) {}

  size_t key_size() const { return prefix_.size() + kDigits; }
  size_t value_size() const { return value_size_; }

  // All require `key` to be below kMaxKeys.
  void AppendKey(uint32_t key, std::string& out) const;
  void AppendValue(uint32_t key, std::string& out) const;
  bool IsKey(uint32_t key, std::string_view text) const;
  bool IsValue(uint32_t key, std::string_view text) const;

 private:
  std::string prefix_;
  size_t value_size_;
};

}  // namespace kindred::bench
