#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace kindred {

// What keeps a node that is up from serving well, from the mildest to the worst.
enum class Ailment : uint8_t { kNone, kSlow, kReadsFail, kWritesFail, kHangs };

struct AilmentText {
  Ailment ailment;
  std::string_view name;    // In `status` and in metrics.
  std::string_view phrase;  // Follows "n5 is sick: ".
};

inline constexpr auto kAilments = std::to_array<AilmentText>({
    {Ailment::kNone, "ok", ""},
    {Ailment::kSlow, "slow", "its syncs are much slower than the other members'"},
    {Ailment::kReadsFail, "reads_fail", "it cannot read some of its data"},
    {Ailment::kWritesFail, "writes_fail", "its disk is full or failing"},
    {Ailment::kHangs, "hangs", "its disk does not respond"},
});

inline const AilmentText& TextOf(Ailment ailment) {
  return kAilments[static_cast<size_t>(ailment)];
}

inline bool PreventsWrites(Ailment ailment) { return ailment >= Ailment::kWritesFail; }

}  // namespace kindred
