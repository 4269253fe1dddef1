#pragma once

#include <functional>
#include <utility>
#include <vector>

#include "core/peers/links.h"

namespace kindred {

// What each of several members answered to one call. A link that ended gave a Failure.
class Answers {
 public:
  void Add(Member from, Answer answer) { answers_.emplace_back(from, std::move(answer)); }
  size_t size() const { return answers_.size(); }

  template <typename Expected>
  bool AreAll() const {
    size_t count = 0;
    ForEach<Expected>([&count](Member /*from*/, const Expected& /*answer*/) { ++count; });
    return count == size();
  }

  // Calls `visit(member, answer)` for each answer of that type.
  template <typename Expected>
  void ForEach(auto visit) const {
    for (const auto& [from, answer] : answers_) {
      if (const auto* expected = std::get_if<Expected>(&answer)) visit(from, *expected);
    }
  }

 private:
  std::vector<std::pair<Member, Answer>> answers_;
};

// Sends the call to each of `members`, which must be up, and gives their answers once all are in.
// With no members, that is from inside this call.
void FanOut(Links& links, MemberSet members, const Call& call,
            std::function<void(Answers)> answered);

}  // namespace kindred
