#include "core/replication/survey.h"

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
    if (!survey.tally.undecided().Has(from)) return;
    if (const auto* failure = std::get_if<Failure>(&answer)) {
      survey.tally.Excuse(from, "failed (" + failure->reason + ")");
    } else if (fetched != nullptr && fetched->caught_up) {
      survey.tally.Count(from);
    } else {
      survey.tally.Excuse(from, "has yet to catch up");
    }
  }

  bool is_decided() const {
    return unanswered.empty() || !survey.tally.reachable() ||
           (survey.tally.reached() && !survey.hears_all);
  }

  Survey survey;
  Record record;
  MemberSet unanswered;
  std::function<void(const Result<Record>&)> finished;  // Empty once it has been called.
};

}  // namespace

void RunSurvey(const Environment& env, Links& links, const Record& held, Survey survey,
               std::function<void(const Result<Record>&)> finished) {
  const MemberSet asked = survey.tally.replicas() & links.up();
  Check(!asked.empty(), "a survey has someone to ask");
  const auto findings =
      std::make_shared<Findings>(std::move(survey), held, asked, std::move(finished));
  const auto on_answer = [&env, findings](Member from, Answer& answer) {
    if (!findings->finished) return;
    findings->Add(from, answer);
    if (!findings->is_decided()) return;
    const Tally& tally = findings->survey.tally;
    std::exchange(findings->finished, {})(
        tally.reached()
            ? Result<Record>(findings->record)
            : Error{ErrorCode::kUnavailable, tally.Explain(env.layout(), "had not answered yet")});
  };
  for (const Member member : asked) {
    links.Send(member, FetchRecord{std::string(held.key()), held.digest()}, on_answer);
  }
}

}  // namespace kindred
