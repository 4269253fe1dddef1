#pragma once

#include <algorithm>
#include <array>
#include <boost/pfr/tuple_size.hpp>
#include <optional>
#include <type_traits>
#include <variant>

#include "core/base/check.h"
#include "protocol/formats/binary.h"

// How a struct, a variant or an enum is given its format. The order of the fields, alternatives
// and enumerators in the type itself decides nothing, and one that is not declared here does not
// compile.
//
//   template <> struct Format<Point> : FieldList<  the fields, one after another
//       &Point::x,
//       Since(2, &Point::z),
//       Omitted(&Point::cached)> {};
//
//   template <> struct Format<Shape> : Tags<       the tag, then the alternative
//       Tag<0, Point>,
//       Tag<1, Circle, /*since=*/2>> {};
//
//   constexpr Numbered NumberOf(Colour colour) {   the number
//     switch (colour) {
//       case Colour::kRed: return {0};
//       case Colour::kBlue: return {1, /*since=*/2};
//     }
//     return kNoNumber;
//   }
//   template <> struct Format<Colour> : Numbers<Colour, NumberOf> {};
//
// In an older version a newer field is not written, and is read as its default. A newer alternative
// or enumerator has no such stand-in: to encode one is a broken invariant, and to read one fails.
// What a released version has must never change.
namespace kindred::protocol {

// A field that exists from `version` on.
template <typename Member>
struct Since {
  constexpr Since(FormatVersion first, Member field) : version(first), member(field) {}

  FormatVersion version;
  Member member;
};

// A field that is in no version.
template <typename Member>
struct Omitted {
  constexpr explicit Omitted(Member field) : member(field) {}

  Member member;
};

namespace detail {

template <auto kField>
constexpr auto MemberOf() {
  if constexpr (std::is_member_pointer_v<decltype(kField)>) {
    return kField;
  } else {
    return kField.member;
  }
}

// 0 for a field that is omitted.
template <auto kField>
constexpr FormatVersion FirstVersionOf() {
  if constexpr (std::is_member_pointer_v<decltype(kField)>) {
    return 1;
  } else if constexpr (requires { kField.version; }) {
    static_assert(kField.version > 1 && kField.version <= kNewestProtocol, "no such version");
    return kField.version;
  } else {
    return 0;
  }
}

template <auto>
struct Constant {};

template <typename T, typename... All>
inline constexpr bool kOccursOnce = (0 + ... + int{std::is_same_v<T, All>}) == 1;

template <typename... All>
inline constexpr bool kAreDistinct = (kOccursOnce<All, All...> && ...);

}  // namespace detail

template <auto... kFields>
class FieldList {
 public:
  template <typename T>
  static void Encode(const T& value, Writer& out) {
    CheckComplete<T>();
    (EncodeField<kFields>(value, out), ...);
  }

  template <typename T>
  static void Decode(Reader& in, T& value) {
    CheckComplete<T>();
    (DecodeField<kFields>(in, value), ...);
  }

  // Calls `visit` with each field of `value` that `version` has, in order.
  static void ForEach(FormatVersion version, auto& value, auto visit) {
    const auto visit_if_there = [&](FormatVersion first, auto& field) {
      if (first != 0 && first <= version) visit(field);
    };
    (visit_if_there(detail::FirstVersionOf<kFields>(), value.*detail::MemberOf<kFields>()), ...);
  }

 private:
  template <typename T>
  static constexpr void CheckComplete() {
    static_assert(sizeof...(kFields) == boost::pfr::tuple_size_v<T>,
                  "declare every field of this struct in protocol/formats/");
    static_assert(detail::kAreDistinct<detail::Constant<detail::MemberOf<kFields>()>...>,
                  "a field is declared twice");
  }

  template <auto kField>
  static void EncodeField(const auto& value, Writer& out) {
    constexpr FormatVersion kFirst = detail::FirstVersionOf<kField>();
    if constexpr (kFirst != 0) {
      const auto& field = value.*detail::MemberOf<kField>();
      if (kFirst == 1 || kFirst <= out.version) {
        protocol::Encode(field, out);
      } else if (kFirst - kFirstExtension < out.extensions.size()) {
        Writer extension{out.extensions[kFirst - kFirstExtension], kFirst, out.extensions};
        protocol::Encode(field, extension);
      }
    }
  }

  template <auto kField>
  static void DecodeField(Reader& in, auto& value) {
    constexpr FormatVersion kFirst = detail::FirstVersionOf<kField>();
    if constexpr (kFirst != 0) {
      auto& field = value.*detail::MemberOf<kField>();
      if (kFirst == 1 || kFirst <= in.version) {
        protocol::Decode(in, field);
      } else if (kFirst - kFirstExtension < in.extensions.size()) {
        protocol::Decode(in.extensions[kFirst - kFirstExtension], field);
      }
    }
  }
};

template <uint64_t kTag, typename Alternative, FormatVersion kSince = 1>
struct Tag {
  static_assert(kSince >= 1 && kSince <= kNewestProtocol, "no such version");
};

template <typename...>
class Tags;

template <uint64_t... kTags, typename... Alternatives, FormatVersion... kSince>
class Tags<Tag<kTags, Alternatives, kSince>...> {
  static_assert(detail::kAreDistinct<detail::Constant<kTags>...>, "a tag is used twice");
  static_assert(detail::kAreDistinct<Alternatives...>, "an alternative is declared twice");

 public:
  template <typename Variant>
  static void Encode(const Variant& value, Writer& out) {
    static_assert(sizeof...(Alternatives) == std::variant_size_v<Variant>,
                  "declare every alternative of this variant in protocol/formats/");
    (EncodeIfHeld<kTags, kSince>(std::get_if<Alternatives>(&value), out) || ...);
  }

  template <typename Variant>
  static void Decode(Reader& in, Variant& value) {
    const uint64_t tag = in.Number();
    const bool is_known = ((tag == kTags && (kSince == 1 || kSince <= in.version) &&
                            DecodeAs<Alternatives>(in, value)) ||
                           ...);
    if (!is_known) in.Fail();
  }

 private:
  template <uint64_t kTag, FormatVersion kFirst>
  static bool EncodeIfHeld(const auto* held, Writer& out) {
    if (held == nullptr) return false;
    Check(kFirst == 1 || kFirst <= out.version,
          "an alternative is encoded in a version that has it");
    AppendNumber(kTag, out.bytes);
    protocol::Encode(*held, out);
    return true;
  }

  template <typename Alternative>
  static bool DecodeAs(Reader& in, auto& value) {
    protocol::Decode(in, value.template emplace<Alternative>());
    return true;
  }
};

struct Numbered {
  uint64_t number = 0;
  FormatVersion since = 1;
};

// For a value that is none of the enumerators.
inline constexpr Numbered kNoNumber{0, 0};

// `kNumberOf` is a switch, so the compiler reports an enumerator that it lacks.
template <typename Enum, Numbered (*kNumberOf)(Enum)>
class Numbers {
 public:
  static void Encode(Enum value, Writer& out) {
    const Numbered numbered = kNumberOf(value);
    Check(static_cast<size_t>(value) < kValues && IsIn(out.version, numbered),
          "an enumerator is encoded in a version that has it");
    AppendNumber(numbered.number, out.bytes);
  }

  static void Decode(Reader& in, Enum& value) {
    static constexpr auto kEnumerators = FindEnumerators();
    static_assert(AreDistinct(kEnumerators), "a number is used twice");
    const uint64_t number = in.Number();
    for (const auto& [enumerator, numbered] : kEnumerators) {
      if (numbered.number != number || !IsIn(in.version, numbered)) continue;
      value = enumerator;
      return;
    }
    in.Fail();
  }

 private:
  struct Entry {
    Enum enumerator;
    Numbered numbered;
  };

  // C++ cannot list an enum's enumerators, so this many values are tried at compile time.
  static constexpr size_t kValues = sizeof(Enum) == 1 ? 256 : 4096;

  static constexpr bool IsIn(FormatVersion version, Numbered numbered) {
    return numbered.since != 0 && numbered.since <= version;
  }

  static constexpr size_t CountEnumerators() {
    size_t count = 0;
    for (size_t value = 0; value < kValues; ++value) {
      if (kNumberOf(static_cast<Enum>(value)).since != 0) ++count;
    }
    return count;
  }

  static constexpr auto FindEnumerators() {
    std::array<Entry, CountEnumerators()> entries{};
    size_t count = 0;
    for (size_t value = 0; value < kValues; ++value) {
      const auto enumerator = static_cast<Enum>(value);
      if (kNumberOf(enumerator).since != 0) entries[count++] = {enumerator, kNumberOf(enumerator)};
    }
    return entries;
  }

  static constexpr bool AreDistinct(const auto& entries) {
    return std::ranges::all_of(entries, [&entries](const Entry& entry) {
      return std::ranges::count(entries, entry.numbered.number,
                                [](const Entry& other) { return other.numbered.number; }) == 1;
    });
  }
};

}  // namespace kindred::protocol
