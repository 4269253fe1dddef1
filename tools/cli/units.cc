#include "tools/cli/units.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <span>
#include <string>

#include "protocol/text/json_text.h"
#include "tools/cli/terminal.h"

namespace kindred::cli {
namespace {

struct Unit {
  std::string_view suffix;
  uint64_t scale;
};

// Largest first, down to a scale of 1.
constexpr auto kCountUnits = std::to_array<Unit>({{"", 1}});
constexpr auto kSizeUnits = std::to_array<Unit>(
    {{"TiB", 1ULL << 40}, {"GiB", 1 << 30}, {"MiB", 1 << 20}, {"KiB", 1 << 10}, {"B", 1}, {"", 1}});
constexpr auto kDurationUnits = std::to_array<Unit>(
    {{"d", 86'400'000}, {"h", 3'600'000}, {"m", 60'000}, {"s", 1000}, {"ms", 1}});

std::string Spell(uint64_t amount, std::span<const Unit> units) {
  const auto unit = std::ranges::find_if(units, [amount](const Unit& candidate) {
    return candidate.scale == 1 || (amount > 0 && amount % candidate.scale == 0);
  });
  return std::to_string(amount / unit->scale) + std::string(unit->suffix);
}

Result<uint64_t> ParseAmount(std::string_view text, std::span<const Unit> units,
                             std::string_view expected, uint64_t least, uint64_t most) {
  uint64_t number = 0;
  const auto [end, fault] = std::from_chars(text.begin(), text.end(), number);
  std::string_view suffix(end, text.end());
  if (suffix.starts_with(' ')) suffix.remove_prefix(1);
  const auto unit = std::ranges::find(units, suffix, &Unit::suffix);
  if (fault == std::errc::invalid_argument || unit == units.end()) {
    return BadInput(protocol::JsonString(text) + " is not " + std::string(expected));
  }
  if (fault != std::errc() || number > most / unit->scale || number * unit->scale < least) {
    return BadInput(std::string(text) + " is out of range: it must be from " + Spell(least, units) +
                    " to " + Spell(most, units));
  }
  return number * unit->scale;
}

}  // namespace

Result<uint64_t> ParseCount(std::string_view text, uint64_t least, uint64_t most) {
  return ParseAmount(text, kCountUnits, "a whole number", least, most);
}

Result<uint64_t> ParseSize(std::string_view text, uint64_t least, uint64_t most) {
  return ParseAmount(text, kSizeUnits,
                     "a size: write a whole number with B, KiB, MiB, GiB or TiB, such as 64MiB",
                     least, most);
}

Result<std::chrono::milliseconds> ParseDuration(std::string_view text,
                                                std::chrono::milliseconds least,
                                                std::chrono::milliseconds most) {
  const Result<uint64_t> amount = ParseAmount(
      text, kDurationUnits, "a duration: write a whole number with ms, s, m, h or d, such as 500ms",
      least.count(), most.count());
  if (!amount) return amount.error();
  return std::chrono::milliseconds(*amount);
}

}  // namespace kindred::cli
