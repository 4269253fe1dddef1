#pragma once

#include <optional>
#include <string_view>

#include "core/base/result.h"
#include "protocol/text/line_framer.h"

namespace kindred::ops {

// Reads a file of versions once, from its first line to its last.
class FormatReader {
 public:
  virtual ~FormatReader() = default;

  // The fields of the line's vc_merge, without braces, valid until the next call. Empty for a line
  // that holds no version. An error reads on from "line 7: ".
  virtual Result<std::string_view> Read(const protocol::Line& line) = 0;

  // Why the file may not end here.
  virtual std::optional<Error> CheckEnd() const = 0;
};

}  // namespace kindred::ops
