#include "protocol/formats/peer_format.h"

#include <algorithm>
#include <utility>

#include "core/base/hash.h"
#include "core/base/limits.h"
#include "protocol/formats/binary.h"

namespace kindred::protocol {
namespace {

constexpr size_t kFrameHeaderSize = sizeof(uint32_t) + sizeof(uint64_t);
// An unauthenticated peer gets no further than the first frame, the greeting.
constexpr size_t kMaxFirstFrameSize = 64 * kKiB;
// Each side of a split can fill a key to its limit, and the merge must still travel.
constexpr size_t kMaxFrameSize = 512 * kMiB;
constexpr size_t kReadSize = 128 * kKiB;

Error Broken(std::string text) { return {ErrorCode::kMalformed, std::move(text)}; }

}  // namespace

std::string DescribePreamble(std::string_view preamble) {
  if (preamble == kPeerPreamble) return "it has no --cluster-secret-file, and this node has one";
  if (preamble == kSecretPreamble) return "it has a --cluster-secret-file, and this node has none";
  if (preamble == kTlsOnlyPreamble || StartsLikeTls(preamble)) {
    return "it speaks TLS only, and this node has no --tls-cert";
  }
  if (!preamble.starts_with(kPeerPreamble.substr(0, kPeerPreamble.size() - 1))) {
    return "it does not speak the peer protocol; is that a --peer-listen address?";
  }
  return "it speaks version " + std::to_string(static_cast<uint8_t>(preamble.back())) +
         " of the peer protocol, and this node version " + std::to_string(kPeerPreamble.back());
}

void AppendPeerFrame(const PeerBatch& batch, std::string& out) {
  const size_t start = out.size();
  out.resize(start + kFrameHeaderSize);
  Encode(batch, out);
  const std::string_view payload = std::string_view(out).substr(start + kFrameHeaderSize);
  std::string header;
  AppendWord(static_cast<uint32_t>(payload.size()), header);
  AppendWord(Hash(payload), header);
  out.replace(start, kFrameHeaderSize, header);
}

std::span<char> PeerReader::Space() {
  if (begin_ > 0) std::copy(buffer_.data() + begin_, buffer_.data() + end_, buffer_.data());
  end_ -= std::exchange(begin_, 0);
  const size_t wanted = end_ + (frames_ == 0 ? kKiB : kReadSize);
  if (buffer_.size() < wanted) {
    buffer_.resize(wanted);
  } else if (buffer_.size() > std::max(4 * wanted, 4 * kMiB)) {
    buffer_.resize(wanted);
    buffer_.shrink_to_fit();
  }
  return std::span(buffer_).subspan(end_);
}

Result<std::optional<PeerBatch>> PeerReader::Next() {
  const std::optional<PeerBatch> nothing;
  ByteReader in(std::string_view(buffer_).substr(begin_, end_ - begin_));
  if (!has_preamble_) {
    const std::string_view preamble = in.Bytes(kPeerPreamble.size());
    if (!in.ok()) return nothing;
    if (preamble != kPeerPreamble) return Broken(DescribePreamble(preamble));
    has_preamble_ = true;
    begin_ += preamble.size();
  }

  const auto size = in.Fixed<uint32_t>();
  const auto checksum = in.Fixed<uint64_t>();
  if (size > (frames_ == 0 ? kMaxFirstFrameSize : kMaxFrameSize)) {
    return Broken("it sent a frame that is too large");
  }
  const std::string_view payload = in.Bytes(size);
  if (!in.ok()) return nothing;
  if (Hash(payload) != checksum) return Broken("a frame was damaged on the way");

  ByteReader fields(payload);
  std::optional<PeerBatch> batch = Decoded<PeerBatch>(fields);
  if (!fields.finished()) return Broken("it sent a malformed batch");
  begin_ += kFrameHeaderSize + size;
  ++frames_;
  return batch;
}

}  // namespace kindred::protocol
