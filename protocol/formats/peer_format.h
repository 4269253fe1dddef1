#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "core/peers/peer_message.h"

// The bytes on a peer connection. Each side sends the preamble, then frames:
//
//   preamble := "kindred" 0x01
//   frame    := size:u32 checksum:u64 payload      (big-endian; XXH3 of the payload)
//   payload  := [0x80 0x00 version] batch          (without the mark it is version 1)
//
// peer_messages.h declares the batch. A node of version 1 accepts no other preamble and no other
// version, so the preamble never changes, and a connection's first batch, the greeting, is always
// version 1. Such a node ignores the `vector` of a greeting, so the sender's offer goes there: an
// entry for each version from 2 up to the highest that it speaks. An entry's counter is the
// version, and its name is that version's extension: the greeting's fields that the version added,
// in order. A reader takes the extensions that it knows, and ignores the rest.
namespace kindred::protocol {

inline constexpr std::string_view kPeerPreamble = "kindred\x01";
// Sent in its place by a node that first wants the cluster secret proved, or TLS.
inline constexpr std::string_view kSecretPreamble = "kindred\xfe";
inline constexpr std::string_view kTlsOnlyPreamble = "kindred\xff";

// With a record of the handshake.
inline bool StartsLikeTls(std::string_view bytes) { return bytes.starts_with("\x16\x03"); }

// What is wrong with a peer that began with `preamble` where this node expected another.
std::string DescribePreamble(std::string_view preamble);

// The first batch of a connection must have no `vector`.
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
