#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

#include "core/base/result.h"
#include "kindred/types.h"

// Requests into lines, and replies out of them.
namespace kindred::client::detail {

// An error of the kind that goes with the code, when nothing was written.
Error Failure(ErrorCode code, std::string text);
Error Invalid(std::string text);

// Encoded once, so that every attempt sends the same bytes.
struct Request {
  std::string type;
  std::string line;  // With no newline.
  Effect effect = Effect::kNone;
  std::chrono::milliseconds wait{0};  // How much longer than the timeout its reply may take.
  std::string write_id;

  // The one request whose reply may come out of order.
  bool is_watch() const { return type == "vc_watch"; }
};

Request EncodeRead(std::string_view key, const ReadOptions& options,
                   std::chrono::milliseconds timeout);
// Deletes if there is no value.
Result<Request> EncodeWrite(std::string_view key, const std::optional<std::string>& value,
                            const WriteOptions& options, std::chrono::milliseconds timeout);
Request EncodeScan(const ScanOptions& options, std::chrono::milliseconds timeout);
Request EncodeWatch(std::string_view key, const VectorClock& context,
                    std::chrono::milliseconds wait);
// The line that opens a connection, with its newline. Empty if there is no token.
Result<std::string> EncodeGreeting(std::string_view token);
Request EncodePlain(std::string_view type);
Request EncodeVcReceive(const VectorClock& remote);
Request EncodeHlcReceive(Stamp remote);
// Refuses a line that would not get exactly one reply, in its turn.
Result<Request> EncodeCall(std::string_view line, const CallOptions& options);

// The `type` of a request or reply. Empty if the line is neither.
std::string TypeOf(std::string_view line);

// A member of a JSON object, as JSON. Empty if there is none.
std::string_view Field(std::string_view object, std::string_view name);

// These take valid JSON, and give nullopt if it lacks what the protocol promises.
std::optional<Read> DecodeRead(std::string key, std::string_view reply);
std::optional<Written> DecodeWritten(std::string_view reply);
std::optional<Page> DecodePage(std::string_view reply);
std::optional<VectorClock> DecodeVector(std::string_view reply);
std::optional<Stamp> DecodeStamp(std::string_view reply);
std::optional<Error> DecodeError(std::string_view reply);

}  // namespace kindred::client::detail
