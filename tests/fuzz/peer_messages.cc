// The input is tried twice: as the bytes of a connection, and as one batch in a true frame, since
// no mutation gets past a checksum.

#include <algorithm>
#include <string>
#include <vector>

#include "core/base/variants.h"
#include "protocol/client/reply_writer.h"
#include "protocol/formats/peer_format.h"
#include "tests/fuzz/fuzzers.h"
#include "tests/fuzz/record_checks.h"

namespace kindred::fuzz {
namespace {

void UseLayout(const Layout& layout) {
  if (!layout.IsSound()) return;
  for (Partition partition = 0; partition < kPartitions; ++partition) {
    for (const Member member : layout.WriteReplicasOf(partition)) {
      Check(layout.Find(layout.members.at(member)) == member, "a replica is a member");
    }
  }
}

// The answer to a forwarded request becomes a client's reply.
void PassOn(const Reply& reply) {
  std::string line;
  protocol::ReplyWriter("n1").Write({.type = "vc_write", .key = R"("k")"}, reply, line);
  Check(line.ends_with("}\n"), "a reply is whole");
}

void UseMessage(const PeerMessage& message) {
  const auto use = Overloaded{
      [](const StoreRecord& call) { CheckRecord(call.record); },
      [](const ConfirmDelete& call) { CheckRecord(call.record); },
      [](const Boxed<MergeRequest>& merge) { CheckRecord(merge->record); },
      [](const Boxed<Proposal>& proposal) { UseLayout(proposal->layout); },
      [](const Boxed<Scanned>& scan) { std::ranges::for_each(scan->page.records, CheckRecord); },
      [](const Record& record) { PassOn(record); },
      [](const Boxed<Written>& written) { PassOn(*written); },
      [](const Error& error) { PassOn(error); },
      [](const ClusterView& cluster) { UseLayout(cluster.layout); },
      [](const Hello& hello) { UseLayout(hello.cluster.layout); },
      [](const auto&) {}};
  std::visit(Overloaded{[&](const NumberedCall& call) { std::visit(use, call.call); },
                        [&](const NumberedAnswer& answer) { std::visit(use, answer.answer); },
                        [&](const Boxed<ControlMessage>& signal) { std::visit(use, *signal); },
                        [](const Stubs& /*stubs*/) {}},
             message);
  Check(WeightOf(message) > 0, "every message has a weight");
}

// Whether all of `stream` is whole batches.
bool Receive(std::string_view stream, size_t read_size) {
  protocol::PeerReader reader;
  std::string sent_again(protocol::kPeerPreamble);
  for (size_t offset = 0; offset < stream.size();) {
    const std::span<char> space = reader.Space();
    const size_t size = stream.copy(space.data(), std::min(space.size(), read_size), offset);
    offset += size;
    reader.OnRead(size);
    while (true) {
      const Result<std::optional<PeerBatch>> batch = reader.Next();
      if (!batch) return false;
      if (!*batch) break;
      std::ranges::for_each((*batch)->messages, UseMessage);
      // What a later release's greeting says beyond today's versions is not kept.
      if ((*batch)->protocol_version > kNewestProtocol) return true;
      protocol::AppendPeerFrame(**batch, sent_again);
      Check(stream.starts_with(sent_again), "a batch is encoded as it came");
    }
  }
  return sent_again == stream;
}

}  // namespace

bool FuzzPeerMessages(std::string_view input) {
  std::string framed(protocol::kPeerPreamble);
  AppendWord(static_cast<uint32_t>(input.size()), framed);
  AppendWord(Hash(input), framed);
  framed += input;
  const size_t read_size = 1 + Hash(input) % framed.size();
  return Receive(framed, read_size) || Receive(input, read_size);
}

}  // namespace kindred::fuzz
