#include "tools/ops/line_reader.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>

#include "protocol/text/json_text.h"
#include "tools/ops/wording.h"

namespace kindred::ops {
namespace {

using namespace std::string_view_literals;

constexpr size_t kReadSize = 128 * kKiB;
using protocol::kByteOrderMark;

// What a file is and what to do about it, if its first bytes show that it is not for us.
std::string_view Unreadable(std::string_view start) {
  const auto is_zero = [start](size_t i) { return i < start.size() && start[i] == '\0'; };
  if (start.starts_with("\x1f\x8b")) return "compressed with gzip; pipe it through `gzip -dc`";
  if (start.starts_with("\x28\xb5\x2f\xfd")) return "compressed; pipe it through `zstd -dc`";
  if (start.starts_with("PK\x03\x04")) return "a zip archive or a workbook, not JSON Lines";
  if (start.starts_with("\xff\xfe\0\0"sv) || start.starts_with("\0\0\xfe\xff"sv)) {
    return "in UTF-32; convert it with `iconv -f UTF-32 -t UTF-8`";
  }
  if (start.starts_with("\xff\xfe") || start.starts_with("\xfe\xff")) return "";
  if (is_zero(0) || is_zero(1)) {
    return "binary, or UTF-16 or UTF-32 with no byte-order mark; save it as UTF-8";
  }
  return "";
}

}  // namespace

LineReader::~LineReader() {
  if (descriptor_ >= 0) close(descriptor_);
}

std::optional<Error> LineReader::Open(const std::string& path) {
  name_ = path == "-" ? "standard input" : path;
  descriptor_ = path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_NOCTTY);
  struct stat status{};
  if (descriptor_ < 0 || fstat(descriptor_, &status) != 0) return Cannot("read", name_);
  if (S_ISDIR(status.st_mode)) return Error{.text = name_ + " is a folder; name a file"};
  if (S_ISREG(status.st_mode)) {
    start_ = lseek(descriptor_, 0, SEEK_CUR);
    size_ = std::max<off_t>(0, status.st_size - *start_);
  }
  return std::nullopt;
}

void LineReader::Rewind() {
  pass_ = Pass();
  if (lseek(descriptor_, *start_, SEEK_SET) < 0) fault_ = Cannot("read", name_);
}

std::optional<protocol::Line> LineReader::Next() {
  while (!fault_) {
    std::optional<protocol::Line> line = pass_.framer.Next();
    if (!line && pass_.ended) break;
    if (!line) {
      Frame();
      continue;
    }
    // Files that were joined have a mark each.
    if (line->text.starts_with(kByteOrderMark)) {
      line->text = protocol::TrimJson(line->text.substr(kByteOrderMark.size()));
    }
    if (!line->text.empty() || line->too_long) return line;
  }
  return std::nullopt;
}

void LineReader::Frame() {
  if (pass_.framed == pass_.decoded.size()) {
    if (pass_.drained) {
      pass_.framer.OnEnd();
      pass_.ended = true;
      return;
    }
    Decode();
  }
  const std::span<char> space = pass_.framer.Space();
  const size_t size = pass_.decoded.copy(space.data(), space.size(), pass_.framed);
  pass_.framed += size;
  pass_.framer.OnRead(size);
}

void LineReader::Decode() {
  raw_.resize(kReadSize);
  const ssize_t size = read(descriptor_, raw_.data(), raw_.size());
  if (size < 0) {
    if (errno != EINTR) fault_ = Cannot("read", name_);
    return;
  }
  const std::string_view bytes(raw_.data(), size);
  if (const std::string_view kind = pass_.position == 0 ? Unreadable(bytes) : ""; !kind.empty()) {
    fault_ = Error{.text = name_ + " is " + std::string(kind)};
  }
  pass_.position += size;
  pass_.drained = size == 0;
  pass_.decoded = pass_.drained ? pass_.decoder.Finish() : pass_.decoder.Decode(bytes);
  pass_.framed = 0;
}

}  // namespace kindred::ops
