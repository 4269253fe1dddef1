#include "protocol/client/client_protocol.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <array>

#include "core/node.h"
#include "tests/seeded_test.h"

namespace kindred::protocol {
namespace {

constexpr size_t kMaxValueSize = 100;
constexpr size_t kMaxLineSize = kMaxValueSize + kMiB;

// A conversation with a lone node whose clock stands still and whose keys all stay in its cache.
class Server final : private Disk, private Network, private Reporter, PendingRequest::Listener {
 public:
  // Feeds `input` in reads of at most `next_size()` bytes, and returns all the replies.
  std::string Talk(std::string_view input, const std::function<size_t()>& next_size) {
    while (!input.empty()) {
      const std::span<char> space = client_.input().Space();
      largest_space_ = std::max(largest_space_, space.size());
      const size_t size = input.copy(space.data(), std::min(space.size(), next_size()));
      input.remove_prefix(size);
      client_.input().OnRead(size);
      Answer();
    }
    client_.input().OnEnd();
    Answer();
    return output_;
  }

  size_t largest_space() const { return largest_space_; }

 private:
  void Answer() {
    while (client_.NextBatch()) {
      for (PendingRequest* pending : client_.requests()) pending->listener = this;
      unanswered_ = client_.requests().size();
      node_.Submit(client_.requests());
      for (node_.Flush(); appended_; node_.Flush()) std::exchange(appended_, {})(std::nullopt);
      ASSERT_EQ(unanswered_, 0);
      for (std::string_view part; !(part = client_.NextOutput()).empty();) output_ += part;
    }
  }

  void Append(std::shared_ptr<const Commit> /*commit*/, Finished finished) override {
    appended_ = std::move(finished);
  }
  void Store(std::shared_ptr<WriteBack> /*write_back*/, Finished /*finished*/) override { FAIL(); }
  void Load(std::vector<std::string> /*keys*/, Loaded /*loaded*/) override { FAIL(); }
  void List(IndexQuery /*query*/, Listed /*listed*/) override { FAIL(); }
  void Scan(KeyRange /*range*/, Scanned /*scanned*/) override { FAIL(); }
  void Verify(std::string /*previous*/, Verified /*verified*/) override { FAIL(); }
  void Rebuild(std::vector<Record> /*copies*/, Rebuilt /*rebuilt*/) override { FAIL(); }
  void Dial(ConnectionId /*connection*/, const std::string& /*address*/) override { FAIL(); }
  void Send(ConnectionId /*connection*/, PeerBatch /*batch*/) override { FAIL(); }
  void Close(ConnectionId /*connection*/) override { FAIL(); }
  void Inform(const std::string& /*text*/) override {}
  void Warn(const std::string& text) override { FAIL() << text; }
  void Halt(const std::string& text) override { FAIL() << text; }
  void OnReply(PendingRequest& /*pending*/) override { --unanswered_; }

  ClientProtocol client_{"n1", kMaxValueSize};
  Node node_{{}, {*this, *this, *this}, {}, {}, /*seed=*/1};
  Finished appended_;
  size_t unanswered_ = 0;
  size_t largest_space_ = 0;
  std::string output_;
};

std::string TalkAtOnce(std::string_view input) {
  return Server().Talk(input, [&input] { return input.size(); });
}

class ClientProtocolTest : public SeededTest {
 protected:
  std::string AnyLine() {
    const std::string key = R"("key":"é)" + std::to_string(Below(3)) + '"';
    const std::string id = R"(,"msg_id":)" + std::to_string(Below(1000)) + "}";
    const std::string body = Pick(std::array<std::string, 9>{
        R"({"type":"vc_write","value":[1.50, "a\nb"],)" + key + id,
        R"({"type":"vc_write","value":2,"context":{"c1":9,"c1/2":9},)" + key + id,
        R"({"type":"vc_write","value":)" + std::string(kMaxValueSize + 1, '1') + "," + key + id,
        R"({"type":"vc_delete","context":{"c1":2},)" + key + id, R"({"type":"vc_read",)" + key + id,
        R"({"type":"vc_tick")" + id, R"({"type":"hlc_tick")" + id, R"({"type":"nothing")" + id,
        R"({"type":"vc_read","key":)"});
    return OneIn(2) ? body : R"({"src":"c1","dest":"n1","body":)" + body + "}";
  }

  void ExpectSameInChunks(const std::string& input, const std::string& expected, size_t largest) {
    EXPECT_EQ(Server().Talk(input, [&] { return 1 + Below(OneIn(2) ? largest : 3); }), expected);
  }
};

TEST_F(ClientProtocolTest, AnySplitOfTheInputGivesTheSameReplies) {
  for (int round = 0; round < 100 && !HasFailure(); ++round) {
    const size_t lines = 1 + Below(120);
    std::string input = OneIn(2) ? "\xEF\xBB\xBF" : "";
    for (size_t line = 1; line <= lines; ++line) {
      input += AnyLine();
      if (line < lines || OneIn(2)) input += Pick(std::array{"\n", "\r\n", "\n\n", " \n \r\n"});
    }
    const std::string expected = TalkAtOnce(input);
    ASSERT_EQ(std::ranges::count(expected, '\n'), lines);
    for (const size_t largest : {1, 40, 3000}) ExpectSameInChunks(input, expected, largest);
  }
}

TEST_F(ClientProtocolTest, LineIsTooLongAtTheSameByteInAnySplit) {
  const std::string ping = R"({"type":"ping"})";
  const std::string pong = "{\"type\":\"ping_ok\"}\n";
  for (const size_t size : {kMaxLineSize, kMaxLineSize + 1, 2 * kMaxLineSize + 7}) {
    const std::string line = std::string(size - ping.size(), ' ') + ping;
    const std::string reply = TalkAtOnce(line);
    EXPECT_THAT(reply, testing::HasSubstr(size > kMaxLineSize ? R"("code":1001)" : pong));
    for (const size_t largest : {100, 5000, 300'000}) {
      ExpectSameInChunks(line + "\n" + ping + "\n" + line, reply + pong + reply, largest);
    }
  }
}

TEST_F(ClientProtocolTest, EndlessLineIsNeverHeldWhole) {
  Server server;
  const std::string replies = server.Talk(std::string(16 * kMiB, 'x'), [] { return kMiB; });
  EXPECT_EQ(std::ranges::count(replies, '\n'), 1);
  EXPECT_LT(server.largest_space(), 2 * kMaxLineSize);
}

TEST_F(ClientProtocolTest, NothingRunsAfterAnHttpRequestLineInAnySplit) {
  for (const size_t largest : {1, 10, 1000}) {
    ExpectSameInChunks("POST / HTTP/1.1\r\n\r\n{\"type\":\"ping\"}\n", "", largest);
  }
}

}  // namespace
}  // namespace kindred::protocol
