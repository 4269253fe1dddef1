#pragma once

#include <sys/types.h>

#include <cstdint>
#include <optional>
#include <string>

#include "core/base/limits.h"
#include "core/base/result.h"
#include "protocol/text/line_framer.h"
#include "protocol/text/text_decoder.h"

namespace kindred::ops {

// The largest value that any node takes, with room for the rest of its version.
inline constexpr size_t kMaxLineSize = kMaxSiblingBytes + kMiB;

// Reads the lines of a file or pipe as UTF-8, in bounded memory. It decodes UTF-16 that has a
// byte-order mark, and names the encodings and archives that it does not read.
class LineReader {
 public:
  LineReader() = default;
  LineReader(const LineReader&) = delete;
  LineReader& operator=(const LineReader&) = delete;
  ~LineReader();

  // "-" is standard input.
  std::optional<Error> Open(const std::string& path);

  // The next line that is not blank, valid until the next call. Nothing at the end, or after a
  // fault.
  std::optional<protocol::Line> Next();
  const std::optional<Error>& fault() const { return fault_; }

  // Only a regular file has a size, and can be read again.
  bool can_rewind() const { return start_.has_value(); }
  void Rewind();
  uint64_t size() const { return size_; }
  uint64_t position() const { return pass_.position; }

  const std::string& name() const { return name_; }

 private:
  // One reading of the file, from its start.
  struct Pass {
    uint64_t position = 0;
    protocol::TextDecoder decoder;
    std::string decoded;
    size_t framed = 0;  // How much of `decoded` the framer has.
    protocol::LineFramer framer{kMaxLineSize};
    bool drained = false;  // Nothing follows `decoded`.
    bool ended = false;    // The framer knows that.
  };

  // Gives the framer more.
  void Frame();
  // Reads more into `decoded`.
  void Decode();

  std::string name_;
  int descriptor_ = -1;
  std::optional<off_t> start_;
  uint64_t size_ = 0;
  std::string raw_;
  Pass pass_;
  std::optional<Error> fault_;
};

}  // namespace kindred::ops
