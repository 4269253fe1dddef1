#pragma once

#include <string>
#include <string_view>

#include "core/result.h"

// What the commands show to a person, and how they end. Keys and values are written by others, and
// a terminal obeys the control characters in them, so all text leaves through here.
namespace kindred::cli {

inline constexpr int kExitOk = 0;
inline constexpr int kExitFailed = 1;
inline constexpr int kExitWrongCall = 2;
inline constexpr int kExitNoValue = 3;

bool IsUtf8(std::string_view text);

// With control characters escaped as in JSON. If `text` is not UTF-8, so is all that is not ASCII.
std::string Printable(std::string_view text);

// The same JSON value, on one line and with no raw control character.
std::string PrintableJson(std::string_view json);

// One printable word that a shell reads as `text`.
std::string ShellQuote(std::string_view text);

// Writes a line to standard output: `exact` if a program reads it, `printable` if a person does.
void PrintLine(std::string_view exact, std::string_view printable);

// Writes one line to standard error.
void Complain(std::string_view text);

// Complains, and returns `exit_status`.
int Fail(int exit_status, const Error& error);

// A fault in what the user gave.
Error BadInput(std::string text);

}  // namespace kindred::cli
