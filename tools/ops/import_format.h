#pragma once

#include <string>

#include "tools/ops/format_reader.h"

namespace kindred::ops {

// Reads lines of {"key":...,"value":...}.
//
// Each becomes a version that depends on nothing but its key and its value: a vector of one name
// made from their hashes, and a stamp of 0. So it covers no other version and erases nothing; a
// second import finds it present, or superseded by a write that saw it. Changing how the name is
// made would turn every earlier import into a duplicate.
class ImportReader final : public FormatReader {
 public:
  Result<std::string_view> Read(const protocol::Line& line) override;
  std::optional<Error> CheckEnd() const override { return std::nullopt; }

 private:
  std::string fields_;
  std::string scratch_;
};

}  // namespace kindred::ops
