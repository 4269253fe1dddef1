#include "tests/fuzz/json_checks.h"

#include <algorithm>
#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <string>
#include <utility>
#include <vector>

#include "core/base/check.h"
#include "protocol/text/json_text.h"
#include "protocol/text/plain_json.h"

namespace kindred::fuzz {
namespace {

using protocol::JsonItems;
using protocol::JsonKind;

// As deep as Boost.JSON reads by default.
constexpr size_t kReferenceDepth = 32;

// Returns how deep the value nests.
size_t CheckParts(std::string_view value) {
  Check(!protocol::ValidateJson(value, kReferenceDepth), "the parts of valid JSON are valid");
  const JsonKind kind = protocol::KindOf(value);
  if (kind == JsonKind::kString) {
    std::string scratch;
    const std::string_view text = protocol::DecodeJsonString(value, scratch);
    Check(text == boost::json::parse(value).as_string(), "a string is decoded as Boost does");
    Check(text == boost::json::parse(protocol::JsonString(text)).as_string(), "quoting is exact");
  }
  if (kind != JsonKind::kObject && kind != JsonKind::kArray) return 0;

  size_t deepest = 0;
  std::string joined(1, value.front());
  for (JsonItems items(value); items.Next();) {
    if (joined.size() > 1) joined += ',';
    if (kind == JsonKind::kObject) joined.append(items.name()) += ':';
    joined += items.value();
    deepest = std::max(deepest, CheckParts(items.value()));
  }
  joined += value.back();
  Check(serialize(boost::json::parse(joined)) == serialize(boost::json::parse(value)),
        "the items make up the whole");
  return deepest + 1;
}

void CheckPlainObject(std::string_view text) {
  std::vector<std::pair<std::string_view, std::string_view>> members;
  const auto note = [&members](auto name, auto value) { members.emplace_back(name, value); };
  if (!protocol::SplitPlainObject(text, note)) return;
  Check(!protocol::ValidateJson(text, 2), "a plain object is valid JSON");
  JsonItems items(text);
  for (const auto& [name, value] : members) {
    Check(items.Next() && items.name() == protocol::JsonString(name) && items.value() == value,
          "the fast path finds the same members");
  }
  Check(!items.Next(), "the fast path finds every member");
}

}  // namespace

void CheckJsonText(std::string_view text) {
  CheckPlainObject(text);
  // These must stay within bounds even if the text is not valid.
  const size_t depth = protocol::DepthOf(text);
  protocol::FindMember(text, "key");
  if (protocol::ValidateJson(text, kReferenceDepth)) return;
  Check(CheckParts(text) == depth, "depth is measured exactly");
}

}  // namespace kindred::fuzz
