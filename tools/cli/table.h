#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "tools/cli/terminal.h"

// Laying out text that is printable already.
namespace kindred::cli {

// Cut to that many columns of a terminal, with "..." for what is left out.
std::string Shorten(std::string_view text, size_t width);

struct Cell {
  std::string text;
  Colour colour = Colour::kNone;
};
using Row = std::vector<Cell>;

// Lines up columns. Rows may come in several parts: a column then grows, and never shrinks.
class Table {
 public:
  // With a `screen_width`, the last column is shortened to fit.
  explicit Table(size_t screen_width = 0) : screen_width_(screen_width) {}

  std::string Format(const std::vector<Row>& rows);

 private:
  size_t screen_width_;
  std::vector<size_t> widths_;
};

// A row of headings.
Row Heading(const std::vector<std::string>& titles);

}  // namespace kindred::cli
