"""A format that leaves something of its type out does not compile."""

import subprocess

import pytest

from harness import ROOT

COMPLETE = """
#include "protocol/formats/declare.h"
namespace kindred::protocol {
enum class Colour : uint8_t { kRed, kBlue };
struct Point { uint64_t x; Colour colour; };
using Shape = std::variant<Point, std::string>;
constexpr Numbered NumberOf(Colour colour) {
  switch (colour) { case Colour::kRed: return {0}; case Colour::kBlue: return {1}; }
  return kNoNumber;
}
template <> struct Format<Colour> : Numbers<Colour, NumberOf> {};
template <> struct Format<Point> : FieldList<&Point::x, Since(2, &Point::colour)> {};
template <> struct Format<Shape> : Tags<Tag<0, Point>, Tag<1, std::string>> {};
void Use(Reader& in, Writer& out) { Encode(Decoded<Shape>(in), out); }
}
"""


def compile_errors(source):
    command = ["c++", "-std=c++20", "-Werror=switch", "-fsyntax-only", f"-I{ROOT}", "-xc++", "-"]
    done = subprocess.run(command, input=source, text=True, capture_output=True, timeout=120)
    return done.stderr if done.returncode else ""


def test_a_complete_declaration_compiles():
    assert compile_errors(COMPLETE) == ""


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("uint64_t x;", "uint64_t x; uint64_t y;", "declare every field"),
        ("Since(2, &Point::colour)", "Since(2, &Point::x)", "a field is declared twice"),
        ("Since(2,", "Since(99,", "no such version"),
        ("variant<Point,", "variant<bool, Point,", "declare every alternative"),
        ("Tag<1,", "Tag<0,", "a tag is used twice"),
        ("kRed, kBlue", "kRed, kGreen, kBlue", "kGreen"),
        ("return {1}", "return {0}", "a number is used twice"),
    ],
)
def test_a_faulty_declaration_does_not_compile(old, new, error):
    assert error in compile_errors(COMPLETE.replace(old, new))
