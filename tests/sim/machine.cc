#include "tests/sim/machine.h"

#include <utility>

namespace kindred::sim {
namespace {

constexpr WallTime kEpoch{Duration(1'800'000'000'000)};

}  // namespace

Machine::Machine(World& world, size_t number, NodeOptions options)
    : world_(world),
      number_(number),
      options_(std::move(options)),
      disk_(world, number, [this](Duration delay, std::function<void()> event) {
        Post(delay, [event = std::move(event)](Node& /*node*/) { event(); });
      }) {}

std::vector<Counters> Machine::counters() const {
  std::vector<Counters> all = earlier_counters_;
  if (node_) all.push_back(node_->counters());
  return all;
}

Now Machine::ReadClocks() const {
  return {SteadyTime(world_.now()), kEpoch + world_.now() + clock_offset_};
}

void Machine::Boot(Network& network) {
  Inform("boots");
  was_halted_ = has_left_ = stopping_ = flush_scheduled_ = false;
  frozen_until_ = {};
  node_ = std::make_unique<Node>(options_, Host{disk_, network, *this}, disk_.Recover(),
                                 ReadClocks(), world_.Random());
  options_.new_incarnation = options_.force_replace = false;  // The manual says to pass them once.
  node_->Flush();
  ScheduleTick(Duration(1));
}

void Machine::Crash() {
  Inform("loses power");
  TurnOff();
  disk_.CutPower();
}

void Machine::StopCleanly() {
  if (std::exchange(stopping_, true)) return;
  Inform("stops");
  // As the server does, it answers what it has accepted first.
  ScheduleTick(Duration(1));
}

void Machine::TurnOff() {
  if (node_) earlier_counters_.push_back(node_->counters());
  node_.reset();
  ++boot_;
  while (!pending_.empty()) pending_.front().Finish(Error{ErrorCode::kTimedOut, "the node ended"});
}

void Machine::Post(Duration delay, std::function<void(Node&)> event) {
  world_.After(delay, [this, boot = boot_, event = std::move(event)] {
    if (boot != boot_ || !node_ || was_halted_) return;
    if (world_.now() < frozen_until_) {
      Post(frozen_until_ - world_.now(), event);
      return;
    }
    node_->SetTime(ReadClocks());
    event(*node_);
    if (std::exchange(flush_scheduled_, true)) return;
    world_.After(Duration(0), [this, boot] {
      if (boot == boot_) Flush();
    });
  });
}

void Machine::Flush() {
  flush_scheduled_ = false;
  if (!was_halted_) node_->Flush();
  if (node_->layout().number > layout_.number) {
    layout_ = node_->layout();
    world_.Reach(Moment::kNewLayout, number_);
  }
  if (watch_) watch_(*node_);
  if (node_->has_left() && !std::exchange(has_left_, true)) StopCleanly();
  if (was_halted_ || node_->stopped()) {
    TurnOff();
  } else if (node_->TickInterval() < tick_delay_) {
    ScheduleTick(node_->TickInterval());
  }
}

void Machine::ScheduleTick(Duration delay) {
  tick_delay_ = delay;
  Post(delay, [this, tick = ++tick_](Node& node) {
    if (tick != tick_) return;
    if (stopping_) node.Interrupt();
    if (stopping_ && pending_.empty() && !node.stopping()) node.Stop();
    node.Tick();
    ScheduleTick(node.TickInterval());
  });
}

void Machine::Submit(std::vector<std::pair<Request, OnReplied>> requests) {
  std::vector<PendingRequest*> batch;
  const auto client = std::make_shared<Client>(*this);
  for (auto& [request, on_replied] : requests) {
    Pending& pending = pending_.emplace_back();
    pending.request = std::move(request);
    pending.client = client;
    pending.listener = client.get();
    pending.on_replied = std::move(on_replied);
    if (node_ && !stopping_) {
      batch.push_back(&pending);
    } else {
      pending.Finish(Error{ErrorCode::kUnavailable, "connection refused"});
    }
  }
  Post(Duration(0), [batch](Node& node) { node.Submit(batch); });
}

void Machine::OnReply(PendingRequest& answered) {
  auto& pending = static_cast<Pending&>(answered);
  world_.After(Duration(0), [reply = pending.reply, call = pending.on_replied] { call(reply); });
  pending_.remove_if([address = &pending](const Pending& other) { return &other == address; });
}

void Machine::Inform(const std::string& text) {
  world_.Log([&] { return address() + ": " + text; });
}

void Machine::Halt(const std::string& text) {
  Inform(text);
  was_halted_ = true;
  last_words_ = text;
}

}  // namespace kindred::sim
