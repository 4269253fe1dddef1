#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "core/peers/peer_message.h"

// The bytes on a peer connection. Each side sends the preamble, then frames:
//
//   preamble := "kindred" version:u8
//   frame    := size:u32 checksum:u64 batch      (big-endian; XXH3 of the batch; see binary.h)
namespace kindred::protocol {

inline constexpr std::string_view kPeerPreamble = "kindred\x01";
// Sent in its place by a node that first wants the cluster secret proved, or TLS.
inline constexpr std::string_view kSecretPreamble = "kindred\xfe";
inline constexpr std::string_view kTlsOnlyPreamble = "kindred\xff";

// With a record of the handshake.
inline bool StartsLikeTls(std::string_view bytes) { return bytes.starts_with("\x16\x03"); }

// What is wrong with a peer that began with `preamble` where this node expected another.
std::string DescribePreamble(std::string_view preamble);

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
