// The input is what a server sends to `kindred bench`. It is tried in both dialects, as the answer
// to each action on the key "b00000000".

#include <optional>

#include "core/base/check.h"
#include "tests/fuzz/fuzzers.h"
#include "tools/bench/workload/kindred_dialect.h"
#include "tools/bench/workload/redis_dialect.h"

namespace kindred::fuzz {
namespace {

using bench::Action;
using bench::Outcome;

// Longer than one word of the generator, and not a whole number of them.
constexpr size_t kBenchValueSize = 10;

// Whether `input` starts with a good answer.
bool TryAnswer(const bench::Dialect& dialect, const bench::Request& request,
               std::string_view input) {
  const bench::Reply reply = dialect.ParseReply(request, input);
  if (reply.outcome == Outcome::kIncomplete) return false;
  Check(!reply.text.empty() && input.starts_with(reply.text), "a reply takes the input's start");
  Check(dialect.ParseReply(request, reply.text) == reply, "what follows a reply has no effect");
  const std::string_view cut_short = reply.text.substr(0, reply.text.size() - 1);
  Check(dialect.ParseReply(request, cut_short).outcome == Outcome::kIncomplete,
        "no reply is judged before its end");
  return reply.outcome == Outcome::kOk || reply.outcome == Outcome::kMissing;
}

void CheckFastPath(const bench::KindredDialect& dialect, const bench::Request& request,
                   std::string_view input) {
  const std::string_view line = input.substr(0, input.find('\n') + 1);
  const std::optional<bench::Reply> usual = dialect.MatchUsualReply(request, line);
  if (!usual) return;
  // Only the plain path sees that a clock is not JSON.
  const bench::Reply plain = dialect.ParseAnyReply(request, line);
  Check(plain == *usual || plain.outcome == Outcome::kGarbled, "both paths read a reply alike");
}

}  // namespace

bool FuzzBenchReplies(std::string_view input) {
  const bench::Keyspace keyspace("b", kBenchValueSize);
  const bench::KindredDialect kindred(keyspace, /*w=*/"", /*r=*/"");
  const bench::RedisDialect redis(keyspace);
  bool accepted = false;
  for (const Action action : {Action::kRead, Action::kWrite, Action::kRefresh}) {
    const bench::Request request{.key = 0, .action = action};
    CheckFastPath(kindred, request, input);
    const bool is_good = TryAnswer(kindred, request, input) || TryAnswer(redis, request, input);
    // A refresh takes any value.
    accepted = accepted || (is_good && action != Action::kRefresh);
  }
  return accepted;
}

}  // namespace kindred::fuzz
