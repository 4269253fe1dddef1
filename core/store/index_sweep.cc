#include "core/store/index_sweep.h"

#include <algorithm>
#include <utility>

#include "core/base/check.h"

namespace kindred {
namespace {

constexpr Duration kMinRest{500};
constexpr Duration kMaxRest{4000};

}  // namespace

void IndexSweep::Rest() { rest_until_ = env_.now.steady + kMinRest; }

void IndexSweep::Begin(Plan plan) {
  Check(!active_, "one sweep runs at a time");
  Check(plan.page_size > 0, "a page has room for an entry");
  plan_ = std::move(plan);
  active_ = true;
  left_some_ = is_stopped_ = false;
  began_ = env_.now.steady;
  ListPage();
}

void IndexSweep::ListPage() {
  unfinished_ = 1;  // The listing itself, so that the page cannot end while it is being visited.
  store_.List({plan_.prefixes, std::exchange(after_, {}), plan_.page_size},
              [this](const Result<std::vector<std::string>>& names) {
                if (names) VisitPage(*names);
                OnFinished(names ? Outcome::kDone : Outcome::kPassedOver);
              });
}

void IndexSweep::VisitPage(const std::vector<std::string>& names) {
  for (const std::string& name : names) {
    ++unfinished_;
    plan_.visit(name, [this](Outcome outcome) { OnFinished(outcome); });
    if (is_stopped_) return;
  }
  if (names.size() == plan_.page_size) after_ = names.back();
}

void IndexSweep::OnFinished(Outcome outcome) {
  Check(active_ && unfinished_ > 0, "each entry of a sweep finishes once");
  left_some_ |= outcome == Outcome::kPassedOver;
  is_stopped_ |= outcome == Outcome::kStop;
  if (--unfinished_ > 0) return;
  if (plan_.one_page_per_commit) {
    Committer& committer = store_.committer();
    committer.WhenDurable(committer.Sync(), [this](bool /*durable*/) { Continue(); });
  } else {
    Continue();
  }
}

void IndexSweep::Continue() {
  if (!after_.empty() && !store_.committer().fault()) {
    ListPage();
    return;
  }
  const bool left_some = left_some_ || !after_.empty();
  after_.clear();
  active_ = false;
  rest_until_ = env_.now.steady + std::clamp(env_.now.steady - began_, kMinRest, kMaxRest);
  std::exchange(plan_.ended, {})(left_some);
}

}  // namespace kindred
