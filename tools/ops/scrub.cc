#include <chrono>
#include <iostream>

#include "protocol/text/json_text.h"
#include "tools/cli/terminal.h"
#include "tools/ops/change.h"
#include "tools/ops/commands.h"
#include "tools/ops/wording.h"

namespace kindred::ops {
namespace {

constexpr std::chrono::days kLongestScrub(20);

void SayScrubbed(const std::string& server, std::string_view reply, bool is_damaged) {
  const auto count = [reply](std::string_view name) {
    return protocol::DecodeJsonCount(cli::Field(reply, name)).value_or(0);
  };
  bool had_damage = false;
  for (protocol::JsonItems items(cli::Field(reply, "damage")); items.Next();) {
    std::cout << "damage: " << cli::Printable(cli::Unquote(items.value())) << '\n';
    had_damage = true;
  }
  std::cout << "Read " << Counted(count("bytes"), "byte") << " in "
            << Counted(count("files"), "file") << " of " << cli::Printable(server) << ".\n";
  if (is_damaged) return;
  std::cout << (had_damage ? "The damage is repaired, and nothing was lost.\n"
                           : "No damage was found.\n");
}

}  // namespace

int RunScrub(const cli::ClientOptions& options) {
  if (const Result<client::BlockingClient> client = cli::Connect(options); !client) {
    return cli::Fail(cli::kExitWrongCall, client.error());
  }
  // A scrub is of one node, so the request must not move on to another.
  const client::Result<Contact> contact = FindContact(options);
  if (!contact) return cli::ReportFailure(options, contact.error());
  const client::Result<std::string> reply =
      cli::Connect(contact->options)
          ->Call(cli::Request("scrub").Line(),
                 {.effect = client::Effect::kNone, .wait = kLongestScrub});
  if (!reply) return cli::ReportFailure(options, reply.error());
  const bool is_damaged = cli::Field(*reply, "damaged") == "true";
  if (options.json) {
    cli::PrintReply(*reply);
  } else {
    SayScrubbed(contact->options.servers, *reply, is_damaged);
  }
  if (!is_damaged) return cli::kExitOk;
  cli::Complain(cli::Unquote(cli::Field(*reply, "remedy")));
  return cli::kExitFailed;
}

}  // namespace kindred::ops
