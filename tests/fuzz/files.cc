// The input is a file, which is given to `import` and to `restore`. Its lines are also sealed into
// a backup with true checks, which no mutation would get past.

#include <sys/mman.h>
#include <unistd.h>

#include <boost/locale/encoding_utf.hpp>
#include <string>
#include <vector>

#include "core/base/check.h"
#include "tests/fuzz/exported.h"
#include "tests/fuzz/fuzzers.h"
#include "tools/cli/terminal.h"
#include "tools/ops/backup_format.h"
#include "tools/ops/import_format.h"
#include "tools/ops/line_reader.h"

namespace kindred::fuzz {
namespace {

using Texts = std::vector<std::string>;

// Nothing if the file is refused.
std::optional<Texts> LinesOfFile(std::string_view content) {
  const int file = memfd_create("fuzz", 0);
  const ssize_t written = write(file, content.data(), content.size());
  ops::LineReader reader;
  const std::optional<Error> error = reader.Open("/proc/self/fd/" + std::to_string(file));
  close(file);
  Check(!error && written == std::ssize(content), "a file fits in memory");

  Texts lines;
  while (const std::optional<protocol::Line> line = reader.Next()) lines.emplace_back(line->text);
  return reader.fault() ? std::nullopt : std::optional(lines);
}

// The fields of each version; nothing if the file is refused.
std::optional<Texts> VersionsIn(const Texts& lines, ops::FormatReader&& format) {
  Texts versions;
  size_t number = 0;
  for (const std::string& line : lines) {
    const Result<std::string_view> fields = format.Read({line, ++number});
    if (!fields) {
      const std::string shown = cli::Printable(fields.error().text);
      Check(cli::IsUtf8(shown) && shown.find('\x1b') == std::string::npos, "a refusal stays text");
      return std::nullopt;
    }
    if (!fields->empty()) versions.emplace_back(*fields);
  }
  return format.CheckEnd() ? std::nullopt : std::optional(versions);
}

Texts BackUpAndRead(const Texts& items) {
  ops::BackupWriter writer;
  std::string backup;
  writer.AppendHeader({}, backup);
  for (const std::string& item : items) writer.AppendVersion(item, backup);
  writer.AppendEnd(backup);
  const std::optional<Texts> read = VersionsIn(LinesOfFile(backup).value(), ops::BackupReader());
  Check(read && read->size() == items.size(), "a backup can be read back");
  return *read;
}

// Whether a node takes all the versions. Those that it takes must survive its next backup.
bool Restore(const Texts& versions) {
  std::vector<Record> records;
  Texts items;
  for (const std::string& fields : versions) {
    if (const std::optional<Record> record = MergedVersion(fields)) {
      records.push_back(*record);
      items.push_back(ExportedVersion(*record));
    }
  }
  if (records.empty()) return versions.empty();
  const Texts again = BackUpAndRead(items);
  for (size_t i = 0; i < records.size(); ++i) {
    const std::optional<Record> restored = MergedVersion(again[i]);
    Check(restored && restored->bytes() == records[i].bytes(), "a backup restores what it holds");
  }
  return records.size() == versions.size();
}

bool TryImport(const Texts& lines) {
  const std::optional<Texts> versions = VersionsIn(lines, ops::ImportReader());
  if (!versions) return false;
  Check(Restore(*versions), "a node takes what import lets through");
  for (size_t i = 0; i < lines.size(); ++i) {
    const Record record = MergedVersion(versions->at(i)).value();
    Check(record.first_version().value == protocol::FindMember(lines[i], "value"),
          "an imported value keeps its bytes");
  }
  return true;
}

bool TryRestore(const Texts& lines) {
  const std::optional<Texts> versions = VersionsIn(lines, ops::BackupReader());
  return versions && Restore(*versions);
}

bool TrySealed(const Texts& lines) {
  for (const std::string& line : lines) {
    if (!line.starts_with(R"({"key")") || !line.ends_with('}')) return false;
  }
  return Restore(BackUpAndRead(lines));
}

std::string DecodedInReads(std::string_view bytes, size_t read_size) {
  protocol::TextDecoder decoder;
  std::string text;
  for (size_t i = 0; i < bytes.size(); i += read_size) {
    text += decoder.Decode(bytes.substr(i, read_size));
  }
  return text + decoder.Finish();
}

void CheckDecoding(std::string_view bytes) {
  const std::string text = DecodedInReads(bytes, bytes.size());
  Check(DecodedInReads(bytes, 3) == text, "text does not depend on how it was read");
  const bool is_big_endian = bytes.starts_with("\xfe\xff");
  if (!is_big_endian && !bytes.starts_with("\xff\xfe")) {
    Check(text == bytes, "what is not UTF-16 passes unchanged");
  } else if (cli::IsUtf8(text)) {
    std::string again(bytes.substr(0, 2));
    for (const char16_t unit : boost::locale::conv::utf_to_utf<char16_t>(text)) {
      AppendWord(static_cast<uint16_t>(is_big_endian ? unit : unit << 8 | unit >> 8), again);
    }
    Check(again == bytes, "UTF-16 is decoded exactly, or to what is not UTF-8");
  }
}

}  // namespace

bool FuzzFiles(std::string_view input) {
  CheckDecoding(input);
  const std::optional<Texts> lines = LinesOfFile(input);
  return lines && (TryImport(*lines) || TryRestore(*lines) || TrySealed(*lines));
}

}  // namespace kindred::fuzz
