#include <gtest/gtest.h>

#include <string>
#include <utility>
#include <vector>

#include "tools/bench/workload/kindred_dialect.h"
#include "tools/bench/workload/redis_dialect.h"

namespace kindred::bench {
namespace {

constexpr Request kRead{7, Action::kRead};
constexpr Request kWrite{7, Action::kWrite};
constexpr Request kRefresh{7, Action::kRefresh};

Keyspace Keys() { return {"p:", 10}; }

std::string ValueOf(uint32_t key) {
  std::string value;
  Keys().AppendValue(key, value);
  return value;
}

struct Case {
  Request request;
  std::string reply;
  Outcome outcome;
};

// Each reply must be incomplete until its last byte, and must not reach into the next.
void ExpectOutcomes(const Dialect& dialect, const std::vector<Case>& cases) {
  for (const auto& [request, text, outcome] : cases) {
    SCOPED_TRACE(text);
    for (size_t size = 0; size < text.size(); ++size) {
      EXPECT_EQ(dialect.ParseReply(request, text.substr(0, size)).outcome, Outcome::kIncomplete);
    }
    const std::string twice = text + text;
    const Reply reply = dialect.ParseReply(request, twice);
    EXPECT_EQ(reply.outcome, outcome);
    EXPECT_EQ(reply.text, text);
  }
}

TEST(RedisDialectTest, SpellsGetAndSet) {
  const RedisDialect dialect(Keys());
  std::string out;
  dialect.AppendRead(7, out);
  dialect.AppendWrite(7, "", out);
  EXPECT_EQ(out,
            "*2\r\n$3\r\nGET\r\n$10\r\np:00000007\r\n"
            "*3\r\n$3\r\nSET\r\n$10\r\np:00000007\r\n$10\r\n" +
                ValueOf(7) + "\r\n");
}

TEST(RedisDialectTest, JudgesEachReply) {
  const auto bulk = [](uint32_t key) { return "$10\r\n" + ValueOf(key) + "\r\n"; };
  ExpectOutcomes(RedisDialect(Keys()), {
                                           {kWrite, "+OK\r\n", Outcome::kOk},
                                           {kRead, bulk(7), Outcome::kOk},
                                           {kRefresh, "$3\r\na\nb\r\n", Outcome::kOk},
                                           {kRead, "$-1\r\n", Outcome::kMissing},
                                           {kWrite, "-OOM no room\r\n", Outcome::kRefused},
                                           {kRead, bulk(8), Outcome::kWrong},
                                           {kWrite, bulk(7), Outcome::kWrong},
                                           {kWrite, "$-1\r\n", Outcome::kWrong},
                                           {kRead, "+OK\r\n", Outcome::kWrong},
                                           {kRead, "$1x\r\n", Outcome::kGarbled},
                                           {kRead, "$\r\n", Outcome::kGarbled},
                                           {kRead, "$1\r\nabc", Outcome::kGarbled},
                                           {kRead, "{\"type\":\"error\"}\n", Outcome::kGarbled},
                                       });
}

std::string WriteReply(const std::string& key, int siblings = 1) {
  return R"({"type":"vc_write_ok","key":")" + key + R"(","vc":{"n1~Tag":3},"siblings":)" +
         std::to_string(siblings) + "}\n";
}

// With the values of these keys.
std::string ReadReply(const std::vector<uint32_t>& keys, size_t siblings) {
  std::string values;
  for (const uint32_t key : keys) {
    if (!values.empty()) values += ',';
    values += R"({"value":")" + ValueOf(key) + R"(","vc":{"n1~Tag":3},"hlc":{"pt":1,"lc":0}})";
  }
  return R"({"type":"vc_read_ok","values":[)" + values + R"(],"siblings":)" +
         std::to_string(siblings) + R"(,"context":{"n1~Tag":4}})" + "\n";
}

TEST(KindredDialectTest, SpellsRequestsWithTheirContextAndQuorum) {
  std::string out;
  KindredDialect(Keys(), "", "").AppendRead(7, out);
  KindredDialect(Keys(), "", R"("all")").AppendRead(7, out);
  KindredDialect(Keys(), "", "").AppendWrite(7, "", out);
  KindredDialect(Keys(), "2", "").AppendWrite(7, R"({"a":1})", out);
  const std::string read = R"({"type":"vc_read","key":"p:00000007")";
  const std::string write = R"({"type":"vc_write","key":"p:00000007","value":")" + ValueOf(7);
  EXPECT_EQ(out, read + "}\n" + read + ",\"r\":\"all\"}\n" + write + "\",\"context\":{}}\n" +
                     write + "\",\"context\":{\"a\":1},\"w\":2}\n");
}

TEST(KindredDialectTest, JudgesEachReply) {
  ExpectOutcomes(KindredDialect(Keys(), "", ""),
                 {
                     {kWrite, WriteReply("p:00000007"), Outcome::kOk},
                     {kRead, ReadReply({7, 7}, 2), Outcome::kOk},
                     {kRefresh, ReadReply({8}, 1), Outcome::kOk},
                     {kRead, ReadReply({}, 0), Outcome::kMissing},
                     {kWrite, "{\"type\":\"error\",\"code\":11}\n", Outcome::kRefused},
                     {kWrite, WriteReply("p:00000008"), Outcome::kWrong},
                     {kWrite, WriteReply("p:00000007", 0), Outcome::kWrong},
                     {kWrite, ReadReply({7}, 1), Outcome::kWrong},
                     {kRead, WriteReply("p:00000007"), Outcome::kWrong},
                     {kRead, ReadReply({7, 8}, 2), Outcome::kWrong},
                     {kRead, ReadReply({7}, 2), Outcome::kWrong},
                     {kRead, "{\"type\":\"vc_read_ok\"}\n", Outcome::kWrong},
                     {kRead, "-ERR unknown command\r\n", Outcome::kGarbled},
                     {kRead, "\n", Outcome::kGarbled},
                 });
}

TEST(KindredDialectTest, UnderstandsAReplySpelledAnotherWay) {
  const std::string line =
      R"({"siblings": 2, "new": [], "vc": {"}": 1}, "key": "p:00000007", "type": "vc_write_ok"})"
      "\n";
  EXPECT_EQ(KindredDialect(Keys(), "", "").ParseReply(kWrite, line),
            (Reply{Outcome::kOk, line, R"({"}": 1})", 2}));
}

bool IsInsideAClock(const std::string& line, size_t position) {
  const size_t open = line.rfind('{', position);
  const bool is_clock = open > 0 && line[open - 1] == ':';
  return is_clock && position > open && position < line.find('}', open);
}

TEST(KindredDialectTest, TheFastPathAgreesWithThePlainOneOrDeclines) {
  const KindredDialect dialect(Keys(), "", "");
  const std::vector<std::pair<Request, std::string>> usual = {{kWrite, WriteReply("p:00000007", 3)},
                                                              {kRead, ReadReply({}, 0)},
                                                              {kRead, ReadReply({7}, 1)},
                                                              {kRefresh, ReadReply({7, 7, 7}, 3)}};
  for (const auto& [request, line] : usual) {
    EXPECT_EQ(dialect.MatchUsualReply(request, line), dialect.ParseAnyReply(request, line)) << line;
    for (size_t position = 0; position < line.size(); ++position) {
      if (IsInsideAClock(line, position)) continue;
      for (const char* replacement : {"", "x", "2", "\"", ",", "]", "{", "}"}) {
        const std::string damaged = std::string(line).replace(position, 1, replacement);
        const Reply plain = dialect.ParseAnyReply(request, damaged);
        EXPECT_EQ(dialect.MatchUsualReply(request, damaged).value_or(plain), plain) << damaged;
      }
    }
  }
}

}  // namespace
}  // namespace kindred::bench
