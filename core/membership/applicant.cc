#include "core/membership/applicant.h"

#include <utility>

namespace kindred {
namespace {

constexpr Duration kKnockPause{200};
constexpr Duration kTimeToCheck{3000};

}  // namespace

Applicant::Applicant(Environment& env, Identity& identity, Links& links)
    : env_(env), identity_(identity), links_(links), check_until_(env.now.steady + kTimeToCheck) {}

void Applicant::Tick() {
  const bool is_new = env_.layout().number == 0;
  if (env_.options.join.empty() || is_knocking_ || !identity_.started() ||
      env_.now.steady < next_knock_ || (!is_new && env_.now.steady >= check_until_)) {
    return;
  }
  is_knocking_ = true;
  links_.Knock(env_.options.join,
               {.id = env_.options.id, .replicas = env_.options.replicas, .is_new = is_new});
}

void Applicant::OnAnswer(const Signal& answer) {
  is_knocking_ = false;
  next_knock_ = env_.now.steady + kKnockPause;
  const auto* admission = std::get_if<Admission>(&answer);
  const auto* refusal = std::get_if<Refusal>(&answer);
  if (env_.layout().number != 0) {
    if (admission != nullptr) CheckCluster(*admission);
  } else if (admission != nullptr) {
    OnAdmitted(*admission);
  } else if (refusal != nullptr && refusal->is_final) {
    links_.Halt("cannot join through " + env_.options.join + ": " + refusal->reason);
  } else if (refusal != nullptr &&
             std::exchange(why_waiting_, refusal->reason) != refusal->reason) {
    env_.reporter.Inform("waiting to join through " + env_.options.join + ": " + refusal->reason);
  }
}

void Applicant::OnAdmitted(const Admission& admission) {
  Roster roster = admission.roster;
  const std::optional<Member> contact = roster.layout.Find(admission.from);
  if (!roster.layout.IsSound() || !contact) return;
  // This one is known to work, and the member may listen on a wildcard.
  roster.addresses.resize(roster.layout.members.size());
  roster.addresses[*contact] = env_.options.join;
  check_until_ = env_.now.steady;
  links_.Adopt(roster);
}

void Applicant::CheckCluster(const Admission& admission) {
  check_until_ = env_.now.steady;
  // A member that was wiped and started without its cluster is the one at fault.
  const std::optional<Member> member = env_.layout().Find(admission.from);
  if (member && (*env_.state.acquaintances)[*member].address == env_.options.join) return;
  if (!identity_.IsOtherCluster(admission.roster)) return;
  links_.Halt("cannot join through " + env_.options.join +
              ": this data directory belongs to another cluster, of " +
              env_.layout().Describe(env_.layout().everyone()) +
              ". Join with an empty directory, and bring its keys over with `kindred backup` and "
              "`kindred restore`; or leave out --join");
}

}  // namespace kindred
