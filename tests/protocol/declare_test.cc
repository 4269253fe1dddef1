#include "protocol/formats/declare.h"

#include <gtest/gtest.h>

#include "tests/protocol/hex.h"

namespace kindred::protocol {
namespace example {

// Each has its members in another order than its format.
enum class Colour : uint8_t { kBlue, kGreen, kRed };

struct Point {
  uint64_t z = 77;
  uint64_t cached = 0;
  uint64_t y = 0;
  uint64_t x = 0;

  bool operator==(const Point&) const = default;
};

struct Path {
  std::optional<Point> end;
  std::vector<Point> points;

  bool operator==(const Path&) const = default;
};

using Shape = std::variant<std::string, Path, Point>;

constexpr Numbered NumberOf(Colour colour) {
  switch (colour) {
    case Colour::kRed:
      return {0};
    case Colour::kGreen:
      return {300};
    case Colour::kBlue:
      return {1, /*since=*/2};
  }
  return kNoNumber;
}

}  // namespace example

// clang-format off
template <> struct Format<example::Colour> : Numbers<example::Colour, example::NumberOf> {};

template <> struct Format<example::Point> : FieldList<
    &example::Point::x,
    Since(2, &example::Point::z),
    &example::Point::y,
    Omitted(&example::Point::cached)> {};

template <> struct Format<example::Path> : FieldList<
    &example::Path::points,
    Since(2, &example::Path::end)> {};

template <> struct Format<example::Shape> : Tags<
    Tag<5, example::Point>,
    Tag<0, example::Path>,
    Tag<9, std::string, /*since=*/2>> {};
// clang-format on

namespace {

using example::Colour;
using example::Path;
using example::Point;
using example::Shape;

template <typename T>
std::string HexIn(FormatVersion version, const T& value) {
  std::string bytes;
  Writer out{bytes, version};
  Encode(value, out);
  return Hex(bytes);
}

template <typename T>
std::optional<T> ReadIn(FormatVersion version, std::string_view hex) {
  const std::string bytes = FromHex(hex);
  Reader in(bytes, version);
  T value = Decoded<T>(in);
  return in.finished() ? std::optional(value) : std::nullopt;
}

TEST(DeclaredFormatTest, FieldsGoInTheDeclaredOrderAndNewerOnesKeepTheirDefault) {
  const Point point{.z = 3, .cached = 4, .y = 2, .x = 1};
  EXPECT_EQ(HexIn(1, point), "0102");
  EXPECT_EQ(HexIn(2, point), "010302");
  EXPECT_EQ(ReadIn<Point>(1, "0102"), (Point{.z = 77, .y = 2, .x = 1}));
  EXPECT_EQ(ReadIn<Point>(2, "010302"), (Point{.z = 3, .y = 2, .x = 1}));
}

TEST(DeclaredFormatTest, AlternativeHasItsTagFromItsVersionOn) {
  EXPECT_EQ(HexIn(1, Shape(Point{.y = 2, .x = 1})), "050102");
  EXPECT_EQ(HexIn(2, Shape("a")), "090161");
  EXPECT_EQ(ReadIn<Shape>(2, "090161"), Shape("a"));
  EXPECT_THROW(HexIn(1, Shape("a")), std::logic_error);
  EXPECT_FALSE(ReadIn<Shape>(1, "090161"));
  EXPECT_FALSE(ReadIn<Shape>(2, "01"));
}

TEST(DeclaredFormatTest, EnumeratorHasItsNumberFromItsVersionOn) {
  EXPECT_EQ(HexIn(1, Colour::kGreen), "ac02");
  EXPECT_EQ(ReadIn<Colour>(1, "ac02"), Colour::kGreen);
  EXPECT_EQ(ReadIn<Colour>(1, "00"), Colour::kRed);
  EXPECT_EQ(ReadIn<Colour>(2, "01"), Colour::kBlue);
  EXPECT_THROW(HexIn(1, Colour::kBlue), std::logic_error);
  EXPECT_FALSE(ReadIn<Colour>(1, "01"));
  EXPECT_FALSE(ReadIn<Colour>(2, "02"));
}

TEST(DeclaredFormatTest, ExtensionTakesTheNewerFieldsAtAnyDepth) {
  const Path path{.end = Point{.z = 9, .y = 8, .x = 7},
                  .points = {{.z = 3, .y = 2, .x = 1}, {.z = 6, .y = 5, .x = 4}}};
  std::string bytes;
  std::array<std::string, 1> written;
  Writer out{bytes, 1, written};
  Encode(path, out);
  EXPECT_EQ(Hex(bytes), HexIn(1, path));
  EXPECT_EQ(Hex(written[0]), "030601070908");

  std::array extensions{Reader(written[0], 2)};
  Reader in(bytes, 1);
  in.extensions = extensions;
  EXPECT_EQ(Decoded<Path>(in), path);
  EXPECT_TRUE(in.finished() && extensions[0].finished());
}

}  // namespace
}  // namespace kindred::protocol
