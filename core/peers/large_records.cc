#include "core/peers/large_records.h"

#include <algorithm>
#include <map>

#include "core/base/hash.h"
#include "core/base/variants.h"

namespace kindred {
namespace {

// Other messages wait for this many pieces at most. More would fill a fast link over a long way.
constexpr size_t kMaxPiecesUnderWay = 16;
// A lone version has nothing that the receiver could hold, so it is worth an offer only if it is
// well over what may be under way.
constexpr size_t kPiecesInALargeVersion = 20;

std::optional<std::string_view> ForwardedKeyIn(const PeerMessage& message) {
  const auto* call = std::get_if<NumberedCall>(&message);
  if (call == nullptr) return std::nullopt;
  using Key = std::optional<std::string_view>;
  const auto key_of = Overloaded{
      []<OneOf<KeyRequest> T>(const Boxed<T>& request) -> Key { return request->options().key; },
      [](const auto& /*other*/) -> Key { return std::nullopt; }};
  return std::visit(key_of, call->call);
}

bool IsPartOfAPurge(const PeerMessage& message) {
  if (const auto* call = std::get_if<NumberedCall>(&message)) {
    return std::holds_alternative<ConfirmDelete>(call->call) ||
           std::holds_alternative<ConfirmPurge>(call->call);
  }
  const auto* answer = std::get_if<NumberedAnswer>(&message);
  return answer != nullptr && std::holds_alternative<Agreed>(answer->answer);
}

}  // namespace

// Sending

bool LargeRecordSender::IsLarge(const Record& record) const {
  const size_t size = record.bytes().size();
  return size > piece_size_ &&
         (record.version_count() > 1 || size > kPiecesInALargeVersion * piece_size_);
}

bool LargeRecordSender::MustFollowParked(const PeerMessage& message) const {
  if (idle()) return false;
  const std::optional<std::string_view> key = ForwardedKeyIn(message);
  return key ? parked_request_keys_.contains(*key) : IsPartOfAPurge(message);
}

bool LargeRecordSender::Park(PeerMessage& message) {
  const std::span<const Record> records = RecordsIn(message);
  const auto is_large = [this](const Record& record) { return IsLarge(record); };
  if (std::ranges::none_of(records, is_large) && !MustFollowParked(message)) return false;

  Parked& parked = parked_.emplace_back();
  for (size_t place = 0; place < records.size(); ++place) {
    if (IsLarge(records[place])) parked.transfers.push_back({records[place], place});
  }
  if (const auto key = ForwardedKeyIn(message)) parked_request_keys_.emplace(*key);
  parked.message = std::move(message);
  for (Transfer& transfer : parked.transfers) Offer(transfer);
  return true;
}

void LargeRecordSender::Offer(Transfer& transfer) {
  OfferRecord offer{std::string(transfer.record.key()), transfer.record.digest()};
  transfer.record.ForEachVersion([&offer](const PackedVersion& version) {
    offer.versions.push_back({Hash(version.bytes), version.bytes.size()});
  });
  link_.ask(std::make_shared<const OfferRecord>(std::move(offer)),
            [this, &transfer](const Answer& answer) {
              const auto* wanted = std::get_if<Wanted>(&answer);
              if (wanted == nullptr) return false;
              const PackedVersions versions = transfer.record.packed_versions();
              std::deque<std::string_view> unsent;
              for (const uint64_t version : wanted->versions) {
                if (version >= versions.size()) return false;
                unsent.push_back(versions[version].bytes);
              }
              transfer.unsent = std::move(unsent);
              SendWhatIsReady();
              return true;
            });
}

void LargeRecordSender::SendPiece(std::deque<std::string_view>& unsent) {
  RecordPiece piece;
  while (!unsent.empty() && piece.bytes.size() < piece_size_) {
    const std::string_view part = unsent.front().substr(0, piece_size_ - piece.bytes.size());
    piece.bytes += part;
    unsent.front().remove_prefix(part.size());
    if (unsent.front().empty()) unsent.pop_front();
  }
  ++pieces_under_way_;
  link_.ask(std::move(piece), [this](const Answer& answer) {
    --pieces_under_way_;
    SendWhatIsReady();
    return std::holds_alternative<Done>(answer);
  });
}

void LargeRecordSender::SendWhatIsReady() {
  for (; !parked_.empty(); parked_.pop_front()) {
    Parked& parked = parked_.front();
    for (; !parked.transfers.empty(); parked.transfers.pop_front()) {
      Transfer& transfer = parked.transfers.front();
      if (!transfer.unsent) return;
      while (!transfer.unsent->empty()) {
        if (pieces_under_way_ == kMaxPiecesUnderWay) return;
        SendPiece(*transfer.unsent);
      }
      ReplaceRecordIn(parked.message, transfer.place, Record::Absent(transfer.record.key()));
      parked.stubs.push_back(transfer.place);
    }
    if (const auto key = ForwardedKeyIn(parked.message)) {
      parked_request_keys_.erase(parked_request_keys_.find(*key));
    }
    if (!parked.stubs.empty()) link_.send(Stubs{std::move(parked.stubs)});
    link_.send(std::move(parked.message));
  }
}

// Receiving

LargeRecordReceiver::OfferId LargeRecordReceiver::OnOffer(OfferRecord offer) {
  offered_.push_back({std::move(offer)});
  return oldest_ + offered_.size() - 1;
}

std::optional<Wanted> LargeRecordReceiver::Compare(OfferId id, const Record& local) {
  if (id < oldest_ || offered_.at(id - oldest_).is_answered) return std::nullopt;
  Offered& offered = offered_.at(id - oldest_);
  offered.is_answered = true;
  offered.local = local;
  std::map<uint64_t, std::string_view> by_hash;
  if (local) {
    local.ForEachVersion([&by_hash](const PackedVersion& version) {
      by_hash.emplace(Hash(version.bytes), version.bytes);
    });
  }
  Wanted wanted;
  for (const VersionSummary& version : offered.offer.versions) {
    const auto found = by_hash.find(version.hash);
    if (found == by_hash.end()) wanted.versions.push_back(offered.held.size());
    offered.held.push_back(found == by_hash.end() ? std::string_view() : found->second);
  }
  return wanted;
}

std::optional<Record> LargeRecordReceiver::Assemble(const Offered& offered,
                                                    std::string_view& arrived) {
  std::string body;
  AppendNumber(offered.held.size(), body);
  for (size_t i = 0; i < offered.held.size(); ++i) {
    std::string_view version = offered.held[i];
    if (version.empty()) {
      version = arrived.substr(0, offered.offer.versions[i].size);
      arrived.remove_prefix(version.size());
    }
    body += version;
  }
  std::optional<Record> record = Record::Parse(offered.offer.key, body);
  return record && record->digest() == offered.offer.digest ? record : std::nullopt;
}

bool LargeRecordReceiver::OnStubs(const Stubs& stubs) {
  const std::string bytes = std::exchange(arrived_, {});
  std::string_view arrived = bytes;
  for (const uint64_t place : stubs.places) {
    if (offered_.empty() || !offered_.front().is_answered) return false;
    std::optional<Record> record = Assemble(offered_.front(), arrived);
    if (!record) return false;
    assembled_.emplace_back(place, *std::move(record));
    offered_.pop_front();
    ++oldest_;
  }
  return arrived.empty();
}

bool LargeRecordReceiver::FillIn(PeerMessage& message) {
  if (assembled_.empty()) [[likely]]
    return true;
  for (auto& [place, record] : std::exchange(assembled_, {})) {
    if (place >= RecordsIn(message).size()) return false;
    ReplaceRecordIn(message, place, std::move(record));
  }
  return true;
}

}  // namespace kindred
