#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "core/base/result.h"

// JSON handled as text. Boost.JSON respells numbers and drops duplicate names, and a value must
// come back byte for byte. So Boost.JSON judges what is valid, and these functions cut valid text
// into its parts. On invalid text they stay within bounds and their results mean nothing.
namespace kindred::protocol {

enum class JsonKind : uint8_t { kObject, kArray, kString, kNumber, kBoolean, kNull };

// Why `text` is not one JSON value: kPastLimit if it nests deeper than `max_depth`, else
// kMalformed.
std::optional<Error> ValidateJson(std::string_view text, size_t max_depth);

// Without the JSON white space around it.
std::string_view TrimJson(std::string_view text);

// The functions below take one value with no white space around it.

JsonKind KindOf(std::string_view value);

// "an object", "a string" and so on, for error messages.
std::string_view Describe(JsonKind kind);

// How deep arrays and objects nest: 0 for a scalar.
size_t DepthOf(std::string_view value);

// The content of a string. The result points into `value`, or into `scratch` if it had escapes.
std::string_view DecodeJsonString(std::string_view value, std::string& scratch);

// A number written as plain digits. One too large for the type comes back as its maximum.
std::optional<uint64_t> DecodeJsonCount(std::string_view value);

// Walks the members of an object or the elements of an array, in order.
class JsonItems {
 public:
  explicit JsonItems(std::string_view container)
      : text_(container), is_object_(container.starts_with('{')) {}

  // Moves to the next item. False at the end.
  bool Next();

  // A member's name as written, with its quotes.
  std::string_view name() const { return name_; }
  std::string_view value() const { return value_; }

 private:
  std::string_view TakeValue();

  std::string_view text_;
  bool is_object_;
  size_t position_ = 0;  // At the bracket or comma before the next item.
  std::string_view name_;
  std::string_view value_;
};

// The value of the object's last member called `name`.
std::optional<std::string_view> FindMember(std::string_view object, std::string_view name);
// The same for an object whose names all differ, as a node's are. It reads no further.
std::optional<std::string_view> FindUniqueMember(std::string_view object, std::string_view name);

// Quotes and escapes UTF-8 text. Control characters are escaped, so the result is safe in a log.
void AppendJsonString(std::string_view text, std::string& out);
std::string JsonString(std::string_view text);

}  // namespace kindred::protocol
