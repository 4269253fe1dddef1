#include "tools/ops/import_format.h"

#include "core/base/hash.h"
#include "core/base/limits.h"
#include "core/versions/names.h"
#include "protocol/client/fields.h"
#include "protocol/text/json_text.h"
#include "tools/cli/terminal.h"
#include "tools/ops/backup_format.h"

namespace kindred::ops {
namespace {

using cli::BadInput;
using protocol::JsonKind;

constexpr std::string_view kWriterName = "import";
constexpr std::string_view kShape = R"(each line must be {"key":"...","value":...})";

Error BadShape(const std::string& fault) { return BadInput(fault + "; " + std::string(kShape)); }

Error ExplainInvalid(std::string_view text, const Error& fault) {
  if (text.find('\0') != std::string_view::npos || !cli::IsUtf8(text)) {
    return BadInput(
        "it is in another encoding than UTF-8, or binary; convert the file, as with "
        "`iconv -f WINDOWS-1252 -t UTF-8`");
  }
  if (fault.code == ErrorCode::kPastLimit) {
    return BadInput("its value nests deeper than " + std::to_string(kMaxValueDepth) + " levels");
  }
  if (text == "{") {
    return BadInput("an object is spread over several lines; put each on one, as `jq -c .` does");
  }
  if (text.find("}\r{") != std::string_view::npos) {
    return BadInput("its lines end in CR alone; convert them, as with `tr '\\r' '\\n'`");
  }
  return BadShape("it is not valid JSON (" + fault.text + ")");
}

std::optional<Error> CheckIsObject(const protocol::Line& line) {
  const std::string_view text = line.text;
  if (text.starts_with('[')) {
    return BadShape("it starts a JSON array, which `jq -c '.[]'` turns into lines");
  }
  if (line.too_long) return BadShape("it is longer than any value can be");
  if (const std::optional<Error> fault = protocol::ValidateJson(text, kMaxValueDepth + 1)) {
    return ExplainInvalid(text, *fault);
  }
  if (const JsonKind kind = protocol::KindOf(text); kind != JsonKind::kObject) {
    return BadShape("it is " + std::string(protocol::Describe(kind)));
  }
  return std::nullopt;
}

// As JSON.
struct Entry {
  std::string_view key;
  std::string_view value;
};

Result<Entry> Split(std::string_view object, std::string& scratch) {
  Entry entry;
  for (protocol::JsonItems fields(object); fields.Next();) {
    const std::string_view name = protocol::DecodeJsonString(fields.name(), scratch);
    if (name != "key" && name != "value") {
      if (IsBackupHeader(object)) return BadInput("this is a backup; use `kindred restore`");
      return BadShape("it has the field " + protocol::Excerpt(name) + ", which would be lost");
    }
    std::string_view& field = name == "key" ? entry.key : entry.value;
    if (!field.empty()) return BadShape("it has " + protocol::Excerpt(name) + " twice");
    field = fields.value();
  }
  if (entry.key.empty()) return BadShape(R"(it has no "key")");
  if (entry.value.empty()) return BadShape(R"(it has no "value")");
  if (const JsonKind kind = protocol::KindOf(entry.key); kind != JsonKind::kString) {
    return BadInput("its key is " + std::string(protocol::Describe(kind)) +
                    ", and must be a string");
  }
  return entry;
}

}  // namespace

Result<std::string_view> ImportReader::Read(const protocol::Line& line) {
  if (std::optional<Error> error = CheckIsObject(line)) return *std::move(error);
  const Result<Entry> entry = Split(line.text, scratch_);
  if (!entry) return entry.error();
  const std::string_view key = protocol::DecodeJsonString(entry->key, scratch_);
  if (key.empty() || key.size() > kMaxKeySize) {
    return BadInput("its key has " + std::to_string(key.size()) + " bytes, and must have 1 to " +
                    std::to_string(kMaxKeySize));
  }

  const std::string name = BaseName(kWriterName, Hash(entry->value), HashedKey(key));
  fields_.assign(R"("key":)").append(entry->key).append(R"(,"value":)").append(entry->value);
  fields_.append(R"(,"vc":{")").append(name).append(R"(":1},"lane":")").append(name);
  fields_.append(R"(","hlc":{"pt":0,"lc":0})");
  return std::string_view(fields_);
}

}  // namespace kindred::ops
