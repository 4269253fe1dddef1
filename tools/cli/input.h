#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

#include "core/base/result.h"
#include "kindred/clocks.h"

// Reading and checking what the user hands in. `what` names the input in an error.
namespace kindred::cli {

// These refuse more than `max_size` bytes.
Result<std::string> ReadFile(const std::string& path, size_t max_size);
Result<std::string> ReadStandardInput(size_t max_size);

// UTF-8 with no byte-order mark, from that or from UTF-16 with one. Refuses any other encoding.
Result<std::string> DecodeText(std::string_view bytes, const std::string& what);

// Refuses text in another encoding, and says where it goes wrong.
std::optional<Error> RequireUtf8(std::string_view text, const std::string& what);

std::optional<Error> CheckKey(std::string_view key);

// One JSON value, fit for a request: decoded, and with a space for each line break.
Result<std::string> ParseJsonArgument(std::string_view bytes, const std::string& what);

// As above, for a version vector.
Result<client::VectorClock> ParseVectorArgument(std::string_view text, const std::string& what);

}  // namespace kindred::cli
