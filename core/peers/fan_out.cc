#include "core/peers/fan_out.h"

#include <memory>

namespace kindred {

void FanOut(Links& links, MemberSet members, const Call& call,
            std::function<void(Answers)> answered) {
  if (members.empty()) {
    answered({});
    return;
  }
  struct Round {
    size_t expected = 0;
    std::function<void(Answers)> answered;
    Answers answers;
  };
  const auto round = std::make_shared<Round>(members.size(), std::move(answered));
  for (const Member member : members) {
    links.Send(member, call, [round](Member from, Answer& answer) {
      round->answers.Add(from, std::move(answer));
      if (round->answers.size() == round->expected) round->answered(std::move(round->answers));
    });
  }
}

}  // namespace kindred
