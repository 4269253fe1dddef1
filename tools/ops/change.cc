#include "tools/ops/change.h"

#include <unistd.h>

#include <algorithm>
#include <future>
#include <iostream>
#include <thread>

#include "tools/cli/progress.h"
#include "tools/cli/settings.h"
#include "tools/cli/terminal.h"
#include "tools/ops/calls.h"
#include "tools/ops/wording.h"

namespace kindred::ops {
namespace {

using Clock = std::chrono::steady_clock;
using Reply = client::Result<std::string>;

constexpr std::chrono::milliseconds kPollInterval(200);
constexpr std::chrono::days kLongestChange(20);

// The thread is detached because a frozen node would hold it for ever.
std::future<Reply> AskAndWait(const Contact& contact, std::string line) {
  std::packaged_task<Reply()> task([options = contact.options, line = std::move(line)] {
    return cli::Connect(options)->Call(line, {.wait = kLongestChange});
  });
  std::future<Reply> reply = task.get_future();
  std::thread(std::move(task)).detach();
  return reply;
}

// A bar on a terminal; elsewhere, a line for each tenth.
class ChangeProgress {
 public:
  explicit ChangeProgress(const Departure& departure)
      : departure_(departure), bar_(departure.doing) {}

  void Show(const ClusterView& view) {
    if (!view.change || view.change->total == 0) return;
    const auto [done, total] = std::pair(view.change->done, view.change->total);
    const std::vector<std::string> down = view.Down();
    const std::string waiting = down.empty() ? "" : "; waiting for " + Listed(down);
    const std::string detail =
        std::to_string(done) + " of " + std::to_string(total) + " partition copies" + waiting;
    bar_.Show(done, total, detail);
    std::string step = std::to_string(10 * done / total) + waiting;
    if (step != last_step_ && isatty(STDERR_FILENO) == 0) {
      cli::Complain(departure_.doing + ": " + detail);
    }
    last_step_ = std::move(step);
  }

 private:
  const Departure& departure_;
  cli::Progress bar_;
  std::string last_step_;
};

Reply JudgeFromStatus(const ClusterView& view, const Departure& departure) {
  for (const std::string& id : departure.ids) {
    if (view.StateOf(id).empty()) continue;
    return client::Error{.text =
                             id + " is still a member: the change was given up, or never began"};
  }
  return cli::Request(cli::Unquote(cli::Field(departure.request, "type")) + "_ok").Line();
}

// The contact's answer decides: if it is the node that leaves, nobody else may be there to ask. If
// that answer is lost, as when the contact restarts, the status of any of the servers does.
Reply Follow(const cli::ClientOptions& options, const Contact& contact,
             const Departure& departure) {
  const std::chrono::milliseconds patience = Patience(options);
  Result<client::BlockingClient> observer = cli::Connect(options);
  ChangeProgress progress(departure);
  std::future<Reply> answer = AskAndWait(contact, departure.request);
  for (Clock::time_point last_heard = Clock::now();;) {
    if (!answer.valid()) {
      std::this_thread::sleep_for(kPollInterval);
    } else if (answer.wait_for(kPollInterval) == std::future_status::ready) {
      Reply reply = answer.get();
      if (reply || !reply.error().maybe_written()) return reply;
    }
    const Reply status = AskStatus(*observer);
    if (!status) {
      if (Clock::now() - last_heard < patience) continue;
      return client::Error{.text = status.error().text +
                                   "; the change may still be under way, which `kindred status` "
                                   "on another member shows"};
    }
    last_heard = Clock::now();
    const ClusterView view(*status);
    progress.Show(view);
    const bool is_under_way =
        view.change && std::ranges::count(departure.ids, view.change->node_id) > 0;
    if (is_under_way) continue;
    // With a contact that is frozen, another node's word that they are gone is enough.
    if (Reply verdict = JudgeFromStatus(view, departure); verdict || !answer.valid()) {
      if (answer.valid() && answer.wait_for(patience) == std::future_status::ready) {
        if (Reply reply = answer.get(); reply || !reply.error().maybe_written()) return reply;
      }
      return verdict;
    }
  }
}

}  // namespace

client::Result<Contact> FindContact(const cli::ClientOptions& options) {
  std::optional<client::Error> failure;
  for (const std::string_view server : cli::SplitList(options.servers)) {
    cli::ClientOptions alone = options;
    alone.servers = server;
    const Reply status = AskStatus(*cli::Connect(alone));
    if (status) return Contact{std::move(alone), ClusterView(*status)};
    const std::string earlier = failure ? failure->text + "; " : "";
    failure = status.error();
    failure->text.insert(0, earlier);
  }
  return *failure;
}

int SeeThrough(const cli::ClientOptions& options, const Contact& contact,
               const Departure& departure) {
  const Reply reply = Follow(options, contact, departure);
  if (!reply) return cli::ReportFailure(options, reply.error());
  if (options.json) {
    cli::PrintReply(*reply);
  } else {
    std::cout << cli::Printable(departure.done) << '\n';
  }
  return cli::kExitOk;
}

}  // namespace kindred::ops
