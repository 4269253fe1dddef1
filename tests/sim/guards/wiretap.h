#pragma once

#include <functional>
#include <limits>
#include <map>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "core/layout/layout_changes.h"
#include "tests/sim/scenario.h"

namespace kindred::sim {

// Null unless the message is a call or an answer of that type, or such a control message.
template <typename T>
const T* FindIn(const PeerMessage& message) {
  if constexpr (OneOf<T, ControlMessage>) {
    return std::get_if<T>(ControlIn(message));
  } else if constexpr (OneOf<T, Call>) {
    const auto* call = std::get_if<NumberedCall>(&message);
    return call == nullptr ? nullptr : std::get_if<T>(&call->call);
  } else {
    const auto* answer = std::get_if<NumberedAnswer>(&message);
    return answer == nullptr ? nullptr : std::get_if<T>(&answer->answer);
  }
}

// A scripted run that can read, hold back, change and add the messages between members. That puts a
// node at once into a state which random histories reach too seldom.
class Wiretapped : public Scenario {
 protected:
  static constexpr size_t kAnyone = 99;

  explicit Wiretapped(size_t founders = 3, size_t spares = 1) : Scenario(founders, spares) {
    cluster.network().SetTap(std::bind_front(&Wiretapped::OnBatch, this));
  }

  // Returns whether the message goes on.
  using Rule = std::function<bool(size_t from, size_t to, PeerMessage& message)>;
  void AddRule(size_t from, size_t to, Rule rule) {
    rules_.emplace_back(
        [=, rule = std::move(rule)](size_t sender, size_t receiver, PeerMessage& message) {
          return (from != kAnyone && from != sender) || (to != kAnyone && to != receiver) ||
                 rule(sender, receiver, message);
        });
  }
  void DropRules() { rules_.clear(); }

  template <typename T>
  void Withhold(size_t from, size_t to, const std::function<bool()>& when = {}) {
    AddRule(from, to, [this, when](size_t sender, size_t receiver, PeerMessage& message) {
      if (FindIn<T>(message) == nullptr || (when && !when())) return true;
      withheld[{sender, receiver}].push_back(std::move(message));
      return false;
    });
  }
  // With the next heartbeats.
  void DeliverWithheld() {
    for (auto& [link, messages] : std::exchange(withheld, {})) {
      for (PeerMessage& message : messages) to_add_[link].push_back(std::move(message));
    }
    Wait(1);
  }

  template <typename T>
  void Forge(size_t from, size_t to, std::function<void(T&)> change) {
    AddRule(from, to, [change = std::move(change)](size_t, size_t, PeerMessage& message) {
      const T* found = FindIn<T>(message);
      if (found == nullptr) return true;
      T changed = *found;
      change(changed);
      if constexpr (OneOf<T, ControlMessage>) {
        message = std::make_shared<const ControlMessage>(std::move(changed));
      } else {
        std::get<NumberedAnswer>(message).answer = std::move(changed);
      }
      return true;
    });
  }

  // Those that are sent from now on.
  template <typename T>
  std::shared_ptr<std::vector<T>> Collect(size_t from, size_t to) {
    auto seen = std::make_shared<std::vector<T>>();
    AddRule(from, to, [seen](size_t, size_t, PeerMessage& message) {
      if (const T* found = FindIn<T>(message)) seen->push_back(*found);
      return true;
    });
    return seen;
  }

  // Sends a call in a member's name. The answer appears in the result when it comes.
  const std::optional<Answer>& Inject(size_t from, size_t to, Call call) {
    to_add_[{from, to}].emplace_back(NumberedCall{--last_injected_, std::move(call)});
    const std::optional<Answer>& answer = answers_[last_injected_];
    world.RunUntil([&answer] { return answer.has_value(); }, Duration(900));
    return answer;
  }

  // Has a member announce a layout.
  void InjectLayout(size_t from, size_t to, Layout layout) {
    to_add_[{from, to}].emplace_back(
        std::make_shared<const ControlMessage>(ClusterView{std::move(layout)}));
    Wait(1);
  }
  void InjectNextLayout(size_t from, size_t to) { InjectLayout(from, to, Renumbered(1)); }
  Layout Renumbered(uint64_t steps) const {
    Layout layout = cluster.layout();
    layout.number += steps;
    return layout;
  }

  // Under which the node writes the key now.
  std::string NameOf(size_t node, Quorum w = {}) {
    const std::string name = Put(node, "1", {}, w).entries().front().name;
    return name.substr(0, name.find('/'));
  }

  // With a cold cache.
  void Restart(size_t node) {
    cluster.Stop(node);
    cluster.Boot(node);
    Wait(2);
  }
  // It stays behind until the answers that it lacks are delivered.
  void RestartBehind(size_t node) {
    Withhold<Digests>(kAnyone, node);
    cluster[node].options().new_incarnation = true;
    Restart(node);
  }
  void Send(size_t node, Request request) {
    cluster[node].Submit({{std::move(request), [](const Reply& /*reply*/) {}}});
  }
  const Counters& CountersOf(size_t node) { return cluster[node].node()->counters(); }
  void StartJoining(size_t machine) {
    cluster[machine].options().join = "n1";
    cluster.Boot(machine);
  }
  void AwaitPhase(Phase phase) {
    ASSERT_TRUE(world.RunUntil([&] { return cluster.layout().phase == phase; }, Duration(20'000)));
  }
  // Chooses a key that n4's join takes from that founder.
  void ChooseKeyThatMovesFrom(size_t founder) {
    const Layout copying = Advanced(*WithJoining(cluster.layout(), "n4"));
    while (copying.joint_placement[HashedKey(key).partition()].Has(static_cast<Member>(founder))) {
      key += '+';
    }
  }
  Record RecordOf(std::optional<std::string_view> value) const {
    const Version version{{1, 0}, {{"elsewhere", 1}}, 0, value};
    return Record::Pack(key, {&version, 1});
  }

  std::map<std::pair<size_t, size_t>, std::vector<PeerMessage>> withheld;

 private:
  void OnBatch(size_t from, size_t to, PeerBatch& batch) {
    std::erase_if(batch.messages, [this](const PeerMessage& message) {
      const auto* answer = std::get_if<NumberedAnswer>(&message);
      if (answer == nullptr || answer->id < last_injected_) return false;
      answers_[answer->id] = answer->answer;
      return true;
    });
    std::vector<PeerMessage> passed;
    for (PeerMessage& message : batch.messages) {
      const auto lets_it_pass = [&](const Rule& rule) { return rule(from, to, message); };
      if (std::ranges::all_of(rules_, lets_it_pass)) passed.push_back(std::move(message));
    }
    if (batch.sequence > 0) {
      for (PeerMessage& message : std::exchange(to_add_[{from, to}], {})) {
        passed.push_back(std::move(message));
      }
    }
    batch.messages = std::move(passed);
  }

  std::vector<Rule> rules_;
  std::map<std::pair<size_t, size_t>, std::vector<PeerMessage>> to_add_;
  CallId last_injected_ = std::numeric_limits<CallId>::max();
  std::map<CallId, std::optional<Answer>> answers_;
};

template <typename T>
auto IsAnswer() {
  return testing::Optional(testing::VariantWith<T>(testing::_));
}

}  // namespace kindred::sim
