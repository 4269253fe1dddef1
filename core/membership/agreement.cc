#include "core/membership/agreement.h"

#include <memory>
#include <utility>

#include "core/layout/layout_changes.h"

namespace kindred {

Agreement::Agreement(Environment& env, Committer& committer, Links& links)
    : env_(env), committer_(committer), links_(links) {
  // The votes were lost with the last run.
  if (own_proposal() != 0 && !(*env_.state.proposal)->is_decided) Release();
}

uint64_t Agreement::own_proposal() const {
  const std::optional<Proposal>& held = *env_.state.proposal;
  return held && held->proposer == env_.self ? held->id : 0;
}

void Agreement::Release() { env_.state.proposal.Edit().reset(); }

void Agreement::Propose(Layout next, bool is_advance) {
  awaited_ = VotersOn(env_.layout(), next) - MemberSet::Of(env_.self);
  if (const MemberSet down = awaited_ - links_.up(); !down.empty()) {
    last_failure_ = "a change needs every member, and " + env_.layout().members[*down.begin()] +
                    " " + links_.ExplainDown(*down.begin()) +
                    "; start it, or name all dead members to `kindred cluster remove` at once";
    return;
  }
  const auto proposal = std::make_shared<const Proposal>(Proposal{.id = env_.random() | 1,
                                                                  .proposer = env_.self,
                                                                  .is_advance = is_advance,
                                                                  .layout = std::move(next)});
  env_.state.proposal.Edit() = *proposal;
  for (const Member voter : awaited_) {
    links_.Send(voter, proposal, [this, id = proposal->id](Member from, Answer& answer) {
      OnVote(id, from, answer);
    });
  }
  DecideIfAgreed();
}

void Agreement::OnVote(uint64_t id, Member voter, const Answer& answer) {
  if (own_proposal() != id) return;
  if (std::holds_alternative<Agreed>(answer)) {
    awaited_.Remove(voter);
    DecideIfAgreed();
    return;
  }
  const auto* failure = std::get_if<Failure>(&answer);
  last_failure_ = env_.layout().members[voter] + " did not agree";
  if (failure != nullptr) last_failure_ += ": " + failure->reason;
  Release();
  links_.Announce();
}

void Agreement::DecideIfAgreed() {
  if (!awaited_.empty()) return;
  env_.state.proposal.Edit()->is_decided = true;
  decided_in_ = committer_.Sync();
}

void Agreement::Flush() {
  const std::optional<Proposal>& held = *env_.state.proposal;
  if (held && held->is_decided && committer_.IsDurable(decided_in_)) links_.Adopt({held->layout});
}

void Agreement::Vote(Caller caller, const Proposal& proposal) {
  const std::optional<Proposal>& held = *env_.state.proposal;
  if (held && held->proposer != proposal.proposer &&
      VotersOn(env_.layout(), proposal.layout).Has(held->proposer)) {
    links_.Respond(caller,
                   Failure{env_.layout().members[held->proposer] + " has proposed another change"});
    return;
  }
  env_.state.proposal.Edit() = proposal;
  const CommitNumber commit = committer_.Sync();
  committer_.WhenDurable(commit, [this, caller, commit](bool durable) {
    links_.Respond(caller, durable ? Answer(Agreed{commit}) : Failure{"its disk is failing"});
  });
}

// Had the proposal been decided, the layout would have come over the link first.
void Agreement::OnProposing(Member member, uint64_t id) {
  const std::optional<Proposal>& held = *env_.state.proposal;
  if (held && held->proposer == member && held->id != id) Release();
}

}  // namespace kindred
