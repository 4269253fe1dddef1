#include "tools/cli/table.h"

#include <algorithm>
#include <clocale>
#include <cwchar>

namespace kindred::cli {
namespace {

constexpr size_t kGap = 2;
constexpr size_t kLeastLastWidth = 16;
constexpr std::string_view kEllipsis = "...";

struct Extent {
  size_t bytes = 0;
  size_t width = 0;
};

// The longest start of `text` that fits. A character may take two columns, or none.
Extent Fit(std::string_view text, size_t most_width) {
  // Our text is UTF-8 whatever the user's locale. Without this one, each byte counts as a column.
  static const locale_t kUtf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  const locale_t previous = uselocale(kUtf8);
  Extent fit;
  while (fit.bytes < text.size()) {
    std::mbstate_t state{};
    wchar_t character = 0;
    const size_t left = text.size() - fit.bytes;
    const size_t size = std::mbrtowc(&character, &text[fit.bytes], left, &state);
    const bool is_known = size > 0 && size <= left;
    const size_t width = is_known && wcwidth(character) >= 0 ? wcwidth(character) : 1;
    if (width > most_width - fit.width) break;
    fit = {fit.bytes + (is_known ? size : 1), fit.width + width};
  }
  uselocale(previous);
  return fit;
}

size_t WidthOf(std::string_view text) { return Fit(text, SIZE_MAX).width; }

}  // namespace

std::string Shorten(std::string_view text, size_t width) {
  if (Fit(text, width).bytes == text.size()) return std::string(text);
  const size_t room = width - std::min(width, kEllipsis.size());
  return std::string(text.substr(0, Fit(text, room).bytes)).append(kEllipsis);
}

std::string Table::Format(const std::vector<Row>& rows) {
  for (const Row& row : rows) {
    widths_.resize(std::max(widths_.size(), row.size()));
    for (size_t i = 0; i + 1 < row.size(); ++i) {
      widths_[i] = std::max(widths_[i], WidthOf(row[i].text));
    }
  }
  std::string table;
  for (const Row& row : rows) {
    size_t used = 0;
    for (size_t i = 0; i + 1 < row.size(); ++i) {
      table += Paint(row[i].text, row[i].colour);
      table.append(widths_[i] - WidthOf(row[i].text) + kGap, ' ');
      used += widths_[i] + kGap;
    }
    const size_t room =
        screen_width_ == 0 ? SIZE_MAX : std::max(screen_width_, used + kLeastLastWidth) - used;
    table += Paint(Shorten(row.back().text, room), row.back().colour);
    table.erase(table.find_last_not_of(' ') + 1);
    table += '\n';
  }
  return table;
}

Row Heading(const std::vector<std::string>& titles) {
  Row row;
  for (const std::string& title : titles) row.push_back({title, Colour::kBold});
  return row;
}

}  // namespace kindred::cli
