#pragma once

#include <rocksdb/iterator.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace kindred::server {

// A range of keys that a cursor could not get through.
struct KeyGap {
  bool Has(std::string_view key) const { return key >= begin && (!end || key < *end); }

  std::string begin;
  std::optional<std::string> end;
};

// Walks through the keys of a table or a database that start with a prefix, and steps over damage.
class IntactKeys {
 public:
  using NewCursor = std::function<rocksdb::Iterator*()>;
  using OnGap = std::function<void(const KeyGap&)>;

  IntactKeys(NewCursor new_cursor, std::string_view prefix, OnGap on_gap);

  bool has_key() const { return cursor_->Valid() && key().starts_with(prefix_); }
  std::string_view key() const { return cursor_->key().ToStringView(); }
  std::string_view value() const { return cursor_->value().ToStringView(); }
  void Next();

 private:
  std::unique_ptr<rocksdb::Iterator> Seek(std::string_view key) const;
  std::optional<std::string> KeyPastDamage(const std::string& failed) const;
  void StepOverDamage(std::string target);

  NewCursor new_cursor_;
  std::string_view prefix_;
  OnGap on_gap_;
  std::unique_ptr<rocksdb::Iterator> cursor_;
  std::string last_;
};

}  // namespace kindred::server
