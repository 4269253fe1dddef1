#include "core/replication/pre_read.h"

#include <memory>
#include <string>
#include <utility>

#include "core/base/check.h"
#include "core/versions/siblings.h"

namespace kindred {
namespace {

struct Findings {
  void Add(Member from, const Answer& answer) {
    unanswered.Remove(from);
    const auto* fetched = std::get_if<Fetched>(&answer);
    if (fetched != nullptr && fetched->record) record = Merge(record, *fetched->record);
    if (!pre_read.tracker.undecided().Has(from)) return;
    if (const auto* failure = std::get_if<Failure>(&answer)) {
      pre_read.tracker.MarkFailed(from, "failed (" + failure->reason + ")");
    } else if (fetched != nullptr && fetched->caught_up) {
      pre_read.tracker.Count(from);
    } else {
      pre_read.tracker.MarkFailed(from, "has yet to catch up");
    }
  }

  bool is_decided() const {
    return unanswered.empty() || !pre_read.tracker.reachable() ||
           (pre_read.tracker.reached() && (pre_read.awaited & unanswered).empty());
  }

  PreRead pre_read;
  Record record;
  MemberSet unanswered;
  std::function<void(const Result<Record>&)> finished;  // Empty once it has been called.
};

}  // namespace

void RunPreRead(const Environment& env, Links& links, const Record& local, PreRead pre_read,
                std::function<void(const Result<Record>&)> finished) {
  const MemberSet asked = pre_read.tracker.replicas() & links.up();
  Check(!asked.empty(), "a pre-read has someone to ask");
  const auto findings =
      std::make_shared<Findings>(std::move(pre_read), local, asked, std::move(finished));
  const auto on_answer = [&env, findings](Member from, Answer& answer) {
    if (!findings->finished) return;
    findings->Add(from, answer);
    if (!findings->is_decided()) return;
    const QuorumTracker& tracker = findings->pre_read.tracker;
    std::exchange(findings->finished, {})(
        tracker.reached() ? Result<Record>(findings->record)
                          : Error{ErrorCode::kUnavailable,
                                  tracker.Explain(env.layout(), "had not answered yet")});
  };
  for (const Member member : asked) {
    links.Send(member, FetchRecord{std::string(local.key()), local.digest()}, on_answer);
  }
}

}  // namespace kindred
