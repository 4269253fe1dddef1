#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "core/peer_message.h"

// The bytes on a peer connection. Each side sends the preamble, then frames:
//
//   preamble := "kindred" version:u8
//   frame    := size:u32 checksum:u64 batch      (big-endian; XXH3 of the batch; see binary.h)
namespace kindred::protocol {

inline constexpr std::string_view kPeerPreamble = "kindred\x01";

void AppendPeerFrame(const PeerBatch& batch, std::string& out);

// Cuts the incoming bytes of one connection into batches.
class PeerReader {
 public:
  // Where to read into.
  std::span<char> Space();
  void OnRead(size_t size) { end_ += size; }

  // Nothing until a whole batch is there. After an error the connection is of no more use.
  Result<std::optional<PeerBatch>> Next();

 private:
  std::string buffer_;
  size_t begin_ = 0;
  size_t end_ = 0;
  bool has_preamble_ = false;
  size_t frames_ = 0;
};

}  // namespace kindred::protocol
