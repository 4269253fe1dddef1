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

// Early polls are closer together, so that a short change shows its progress too.
constexpr std::chrono::milliseconds kFirstPollPause(10);
constexpr std::chrono::milliseconds kMaxPollPause(200);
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
class ChangeDisplay {
 public:
  explicit ChangeDisplay(const Departure& departure)
      : departure_(departure), bar_(departure.doing) {}

  void Show(const ClusterStatus& view) {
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

std::string ReplyOfSuccess(const Departure& departure) {
  const std::string type = cli::Unquote(cli::Field(departure.request, "type"));
  return R"({"type":")" + type + R"(_ok"})";
}

// The contact's answer decides: if it is the node that leaves, nobody else may be there to ask. If
// that answer is lost, as when the contact restarts or freezes, the status of any of the servers
// does.
Reply Follow(const cli::ClientOptions& options, const Contact& contact,
             const Departure& departure) {
  const std::chrono::milliseconds patience = Patience(options);
  Result<client::BlockingClient> observer = cli::Connect(options);
  ChangeDisplay progress(departure);
  std::future<Reply> answer = AskAndWait(contact, departure.request);
  Clock::time_point last_heard = Clock::now();
  for (auto pause = kFirstPollPause;; pause = std::min(2 * pause, kMaxPollPause)) {
    if (!answer.valid()) {
      std::this_thread::sleep_for(pause);
    } else if (answer.wait_for(pause) == std::future_status::ready) {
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
    const ClusterStatus view(*status);
    progress.Show(view);
    const bool are_gone = std::ranges::all_of(
        departure.ids, [&view](const std::string& id) { return view.StateOf(id).empty(); });
    if (are_gone) return ReplyOfSuccess(departure);
    if (!view.change && !answer.valid()) {
      return client::Error{.text = "the change was given up, or never began; see `kindred status`"};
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
    if (status) return Contact{std::move(alone), ClusterStatus(*status)};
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
