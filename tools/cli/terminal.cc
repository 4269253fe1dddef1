#include "tools/cli/terminal.h"

#include <spdlog/fmt/fmt.h>
#include <unistd.h>

#include <algorithm>
#include <iostream>

#include "protocol/json_text.h"

namespace kindred::cli {
namespace {

bool IsPrintableAscii(char c) { return c >= ' ' && c <= '~'; }

bool IsPlainInShell(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') ||
         std::string_view("_-./:,@%+").find(c) != std::string_view::npos;
}

// The $'...' form, which can spell any byte.
std::string DollarQuote(std::string_view text) {
  std::string out = "$'";
  for (const char c : text) {
    if (IsPrintableAscii(c) && c != '\'' && c != '\\') {
      out += c;
    } else {
      out += fmt::format("\\{:03o}", static_cast<unsigned char>(c));
    }
  }
  return out + "'";
}

}  // namespace

bool IsUtf8(std::string_view text) {
  return !protocol::ValidateJson(protocol::JsonString(text), 1).has_value();
}

std::string Printable(std::string_view text) {
  const bool is_utf8 = IsUtf8(text);
  std::string out;
  for (size_t i = 0; i < text.size(); ++i) {
    auto byte = static_cast<unsigned char>(text[i]);
    // U+0080 to U+009F are controls too. In UTF-8 they are 0xc2 and then the code.
    const bool is_c1 = is_utf8 && byte == 0xc2 && static_cast<unsigned char>(text[i + 1]) < 0xa0;
    if (is_c1) byte = static_cast<unsigned char>(text[++i]);
    if (is_c1 || byte < 0x20 || byte == 0x7f || (byte >= 0x80 && !is_utf8)) {
      out += fmt::format("\\u{:04x}", byte);
    } else {
      out += text[i];
    }
  }
  return out;
}

std::string PrintableJson(std::string_view json) {
  // These three can only be white space. Any other control is in a string, where it may be escaped.
  std::string spaced(json);
  std::ranges::replace_if(spaced, [](char c) { return c == '\t' || c == '\r' || c == '\n'; }, ' ');
  return Printable(spaced);
}

std::string ShellQuote(std::string_view text) {
  if (!text.empty() && std::ranges::all_of(text, IsPlainInShell)) return std::string(text);
  if (Printable(text) != text) return DollarQuote(text);
  std::string out = "'";
  for (const char c : text) {
    out += c == '\'' ? std::string_view("'\\''") : std::string_view(&c, 1);
  }
  return out + "'";
}

void PrintLine(std::string_view exact, std::string_view printable) {
  std::cout << (isatty(STDOUT_FILENO) != 0 ? printable : exact) << '\n';
}

void Complain(std::string_view text) { std::cerr << "kindred: " + Printable(text) + "\n"; }

int Fail(int exit_status, const Error& error) {
  Complain(error.text);
  return exit_status;
}

Error BadInput(std::string text) { return {ErrorCode::kMalformed, std::move(text)}; }

}  // namespace kindred::cli
