#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "core/peers/peer_message.h"

// Carries large records over a link without holding it up, and without the versions that the other
// end has already. A message with such a record is *parked*, and then:
//
// 1. The sender offers the record, as a list of its versions' hashes. The receiver answers with
//    those that it does not find in its own copy of the key.
// 2. The sender sends those in pieces, a few at a time, between the link's other messages.
// 3. The message follows, with a stub in the record's place, and the receiver fills that in.
//
// So the receiver gets the very message that was sent, only after some that were sent later. That
// is harmless, since merging does not depend on order. Two kinds of message do depend on it, and
// wait behind the parked ones:
//
// - The calls and answers of a purge, which prove that no earlier copy of a key is on its way.
//   A vote on a layout is an Agreed too, and so waits with them.
// - A forwarded request, if one for its key is parked.
namespace kindred {

class LargeRecordSender {
 public:
  // Returns whether the answer makes sense. Not called once the link has ended.
  using Answered = std::function<bool(const Answer&)>;
  struct Link {
    std::function<void(Call, Answered)> ask;
    std::function<void(PeerMessage)> send;  // Without parking it.
  };

  LargeRecordSender(size_t piece_size, Link link)
      : piece_size_(piece_size), link_(std::move(link)) {}

  // Takes the message, if it has to wait.
  bool Park(PeerMessage& message);
  bool idle() const { return parked_.empty(); }

 private:
  struct Transfer {
    Record record;
    size_t place = 0;  // Among its message's records.
    // What is left of the wanted versions. Nothing until the offer has its answer.
    std::optional<std::deque<std::string_view>> unsent;
  };
  struct Parked {
    PeerMessage message;
    std::deque<Transfer> transfers;
    std::vector<uint64_t> stubs;  // The places of the records that have been sent.
  };

  bool IsLarge(const Record& record) const;
  bool MustFollowParked(const PeerMessage& message) const;
  void Offer(Transfer& transfer);
  void SendPiece(std::deque<std::string_view>& unsent);
  void SendWhatIsReady();

  size_t piece_size_;
  Link link_;
  std::deque<Parked> parked_;
  std::multiset<std::string, std::less<>> parked_request_keys_;
  size_t pieces_under_way_ = 0;
};

// Each call that returns a bool returns false if the sender has broken the protocol.
class LargeRecordReceiver {
 public:
  using OfferId = uint64_t;

  OfferId OnOffer(OfferRecord offer);
  // `local` is this node's copy of the key, or a placeholder. Nothing if the offer has its answer.
  std::optional<Wanted> Compare(OfferId id, const Record& local);
  void OnPiece(const RecordPiece& piece) { arrived_ += piece.bytes; }
  // Puts the oldest offered records together, for the next message.
  bool OnStubs(const Stubs& stubs);
  bool FillIn(PeerMessage& message);

 private:
  struct Offered {
    OfferRecord offer;
    bool is_answered = false;
    Record local;                        // Keeps `held` alive.
    std::vector<std::string_view> held;  // By version; empty for one that is wanted.
  };

  static std::optional<Record> Assemble(const Offered& offered, std::string_view& arrived);

  std::deque<Offered> offered_;
  OfferId oldest_ = 0;
  std::string arrived_;
  std::vector<std::pair<uint64_t, Record>> assembled_;  // With their places.
};

}  // namespace kindred
