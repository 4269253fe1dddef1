#include "tests/sim/scenario.h"

namespace kindred::sim {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

class LargeRecords : public ScenarioOfFive {
 protected:
  static constexpr size_t kSiblings = 12;

  size_t Replica(size_t place) {
    auto replica = cluster.ReplicasOf(key).begin();
    for (; place > 0; --place) ++replica;
    return *replica;
  }

  VersionVector WriteSiblings(Quorum w) {
    VersionVector context;
    for (size_t i = 0; i < kSiblings; ++i) {
      context.Join(Put(Replica(0), std::string(kMiB, static_cast<char>('a' + i)), {}, w));
    }
    return context;
  }

  void Send(size_t node, const Request& request, std::optional<Reply>& reply) {
    cluster[node].Submit({{request, [&reply](const Reply& given) { reply = given; }}});
  }
};

TEST_F(LargeRecords, ASmallChangeSendsOnlyItself) {
  WriteSiblings(Replicas(3));
  const size_t before = cluster.network().weight_sent();
  Put(Replica(0), "small", {}, Replicas(3));
  EXPECT_LT(cluster.network().weight_sent() - before, 64 * kKiB);
  for (const Member replica : cluster.ReplicasOf(key)) {
    EXPECT_EQ(CopyOn(replica).bytes(), CopyOn(Replica(0)).bytes());
  }
}

TEST_F(LargeRecords, ReachEveryReaderWhole) {
  Isolate(Replica(2));
  WriteSiblings({});
  Heal();
  const Record expected = CopyOn(Replica(0));
  EXPECT_EQ(CopyOn(Replica(2)).digest(), expected.digest());
  EXPECT_EQ(Get(Outsider(), Replicas(3)).digest(), expected.digest());
  const auto page = std::get<Page>(cluster.Ask(Outsider(), ScanRequest{{.limit = 10}}));
  EXPECT_EQ(page.records.at(0).digest(), expected.digest());
}

TEST_F(LargeRecords, LittleOfOneIsUnderWayAtATime) {
  WriteSiblings(Replicas(3));
  std::optional<Reply> reply;
  Send(Outsider(), ReadRequest{key}, reply);
  const size_t before = cluster.network().weight_sent();
  const auto sent = [&] { return cluster.network().weight_sent() - before; };
  ASSERT_TRUE(world.RunUntil([&] { return sent() > kMiB / 2; }, Duration(1000)));
  EXPECT_LT(sent(), 2 * kMiB);
  ASSERT_TRUE(world.RunUntil([&] { return reply.has_value(); }, Duration(5000)));
  EXPECT_EQ(std::get<Record>(*reply).version_count(), kSiblings);
}

TEST_F(LargeRecords, ReachANodeWhoseDiskHangsAsItLooksForItsOwnCopy) {
  WriteSiblings(Replicas(3));
  const size_t sick = Replica(2);
  cluster.Stop(sick);
  ASSERT_TRUE(cluster.Settle());
  cluster[sick].disk().Hang();
  Put(Replica(0), "small");
  Wait(6);
  EXPECT_EQ(Get(sick).version_count(), kSiblings + 1);
}

TEST_F(LargeRecords, AForwardedRequestDoesNotOvertakeALargeOneForItsKey) {
  const std::string value(2 * kMiB, 'x');
  const Version version{{1, 0}, {{"elsewhere", 1}}, 0, value};
  std::optional<Reply> read;
  cluster[Outsider()].Submit(
      {{MergeRequest{Record::Pack(key, {&version, 1})}, [](const Reply& /*reply*/) {}},
       {ReadRequest{key}, [&read](const Reply& reply) { read = reply; }}});
  Wait(5);
  EXPECT_EQ(std::get<Record>(read.value()).version_count(), 1);
}

TEST(LargeRecordsAndPurges, APurgeWaitsForAnOldCopyThatIsStillOnItsWay) {
  std::vector<PeerMessage> sent;
  LargeRecordSender::Answered answer_offer;
  LargeRecordSender sender(1, {[&](const Call& /*call*/, LargeRecordSender::Answered answered) {
                                 answer_offer = std::move(answered);
                               },
                               [&](PeerMessage message) { sent.push_back(std::move(message)); }});
  const Version version{{1, 0}, {{"n1", 1}}, 0, "a value of some length"};
  std::vector<PeerMessage> messages{NumberedCall{1, StoreRecord{Record::Pack("k", {&version, 1})}},
                                    NumberedCall{2, ConfirmPurge{"k"}},
                                    NumberedAnswer{3, Agreed{}}};
  for (PeerMessage& message : messages) EXPECT_TRUE(sender.Park(message));
  PeerMessage other = NumberedCall{4, FetchRecord{"other"}};
  EXPECT_FALSE(sender.Park(other));
  EXPECT_THAT(sent, IsEmpty());

  EXPECT_TRUE(answer_offer(Wanted{}));
  ASSERT_EQ(sent.size(), 4);
  EXPECT_THAT(std::get<Stubs>(sent[0]).places, ElementsAre(0));
  EXPECT_EQ(std::get<NumberedCall>(sent[1]).id, 1);
}

TEST(LargeRecordReceiving, RefusesWhatWasNotOffered) {
  const Version version{{1, 0}, {{"n1", 1}}, 0, "value"};
  const Record record = Record::Pack("k", {&version, 1});
  const std::string bytes(record.first_version().bytes);
  const auto is_taken = [&](bool is_answered, const std::string& piece) {
    LargeRecordReceiver receiver;
    const auto id = receiver.OnOffer({"k", record.digest(), {{Hash(bytes), bytes.size()}}});
    if (is_answered) receiver.Compare(id, Record());
    receiver.OnPiece({piece});
    return receiver.OnStubs({{0}});
  };
  EXPECT_TRUE(is_taken(true, bytes));
  EXPECT_FALSE(is_taken(false, bytes));
  for (const std::string& wrong :
       {bytes + "x", bytes.substr(1), bytes.substr(0, bytes.size() - 1) + "x"}) {
    EXPECT_FALSE(is_taken(true, wrong));
  }
  EXPECT_FALSE(LargeRecordReceiver().OnStubs({{0}}));
}

}  // namespace
}  // namespace kindred::sim
