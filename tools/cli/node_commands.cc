#include "tools/cli/node_commands.h"

#include <unistd.h>

#include <algorithm>
#include <iostream>
#include <vector>

#include "core/base/ailment.h"
#include "core/base/protocol_version.h"
#include "protocol/text/json_text.h"
#include "tools/cli/input.h"
#include "tools/cli/progress.h"
#include "tools/cli/table.h"
#include "tools/cli/terminal.h"

namespace kindred::cli {
namespace {

// A string or number in a reply, fit to print.
std::string Shown(std::string_view json) {
  return json.starts_with('"') ? Printable(Unquote(json)) : PrintableJson(json);
}

bool IsSet(std::string_view object, std::string_view name) { return Field(object, name) == "true"; }

void AddItem(std::string_view item, std::string& list) {
  if (!list.empty()) list += ", ";
  list += item;
}

std::string ListOf(std::string_view ids) {
  std::string list;
  for (protocol::JsonItems items(ids); items.Next();) AddItem(Shown(items.value()), list);
  return list;
}

// Empty for a member that is well. A later release may know of more ailments.
std::string DescribeHealth(const std::string& name) {
  const auto* const known = std::ranges::find(kAilments, name, &AilmentText::name);
  return known == kAilments.end() ? name : std::string(known->phrase);
}

std::string NotesOn(std::string_view member, std::string_view own_id) {
  std::string notes;
  if (Field(member, "id") == own_id) AddItem("this node", notes);
  if (const std::string ailment = DescribeHealth(Shown(Field(member, "health")));
      !ailment.empty()) {
    AddItem("sick: " + ailment, notes);
  }
  if (const std::string others = ListOf(Field(member, "cut_off_from")); !others.empty()) {
    AddItem("cut off from " + others, notes);
  }
  if (IsSet(member, "catching_up")) AddItem("catching up", notes);
  if (protocol::DecodeJsonCount(Field(member, "protocol_version")).value_or(kNewestProtocol) <
      kNewestProtocol) {
    AddItem("runs an older release", notes);
  }
  if (IsSet(member, "clock_ahead")) {
    const std::string offset = Shown(Field(member, "clock_offset_ms"));
    AddItem("its clock is " + (offset.empty() ? "too far" : offset + " ms") + " ahead", notes);
  }
  if (const std::string reason = Shown(Field(member, "reason")); !reason.empty()) {
    AddItem(reason, notes);
  }
  return notes;
}

Cell StateOf(std::string_view member) {
  const std::string state = Shown(Field(member, "state"));
  if (state == "up") return {state, Colour::kGreen};
  return {state, state == "down" ? Colour::kRed : Colour::kYellow};
}

std::string DescribeChange(std::string_view change, bool with_bar) {
  const std::string kind = Shown(Field(change, "kind"));
  const std::string verb = kind == "join"    ? "is joining"
                           : kind == "leave" ? "is leaving"
                                             : "is being removed";
  const uint64_t done = protocol::DecodeJsonCount(Field(change, "done")).value_or(0);
  const uint64_t total = protocol::DecodeJsonCount(Field(change, "total")).value_or(0);
  return Shown(Field(change, "node_id")) + " " + verb + ": " +
         (with_bar ? ProgressBar(done, total) + ", " : "") + std::to_string(done) + " of " +
         std::to_string(total) + " partition copies moved";
}

// Sends one request, and prints its reply through `format` unless the user asked for JSON.
int Ask(const ClientOptions& options, const Request& request,
        std::string (*format)(std::string_view reply)) {
  Result<client::BlockingClient> client = Connect(options);
  if (!client) return Fail(kExitWrongCall, client.error());
  const client::Result<std::string> reply = client->Call(request.Line(), {client::Effect::kNone});
  if (!reply) return ReportFailure(options, reply.error());
  if (options.json) {
    PrintReply(*reply);
  } else {
    std::cout << format(*reply);
  }
  return kExitOk;
}

}  // namespace

std::string FormatStatus(std::string_view reply, bool with_bar) {
  std::vector<Row> summary = {{{"node"}, {Shown(Field(reply, "node_id"))}}};
  for (const char* name : {"version", "keys", "tombstones", "replicas", "layout"}) {
    const std::string_view field = Field(reply, name);
    if (!field.empty()) summary.push_back({{name}, {Shown(field)}});
  }
  const Cell yes = {"yes", Colour::kGreen};
  summary.push_back({{"ready"}, IsSet(reply, "ready") ? yes : Cell{"no", Colour::kRed}});
  summary.push_back({{"settled"}, IsSet(reply, "settled") ? yes : Cell{"no", Colour::kYellow}});
  if (IsSet(reply, "damaged")) {
    summary.push_back({{"damaged"}, {"yes; `kindred scrub` says more", Colour::kRed}});
  }
  const std::string missing = ListOf(Field(reply, "waiting_for"));
  if (!missing.empty()) summary.push_back({{"waiting for"}, {missing}});
  if (const std::string_view change = Field(reply, "change"); change.starts_with('{')) {
    summary.push_back({{"change"}, {DescribeChange(change, with_bar)}});
  }

  std::vector<Row> members = {Heading({"MEMBER", "ADDRESS", "STATE", "NOTES"})};
  for (protocol::JsonItems items(Field(reply, "members")); items.Next();) {
    const std::string_view member = items.value();
    const std::string address = Shown(Field(member, "address"));
    members.push_back({{Shown(Field(member, "id"))},
                       {address.empty() ? "-" : address},
                       StateOf(member),
                       {NotesOn(member, Field(reply, "node_id"))}});
  }
  return Table().Format(summary) + "\n" + Table().Format(members);
}

int RunStatus(const ClientOptions& options) {
  return Ask(options, Request("status"),
             [](std::string_view reply) { return FormatStatus(reply, IsTerminal(STDOUT_FILENO)); });
}

int RunCompare(const ClientOptions& options, const std::string& a, const std::string& b) {
  const Result<client::VectorClock> vector_a = ParseVectorArgument(a, "A");
  if (!vector_a) return Fail(kExitWrongCall, vector_a.error());
  const Result<client::VectorClock> vector_b = ParseVectorArgument(b, "B");
  if (!vector_b) return Fail(kExitWrongCall, vector_b.error());
  return Ask(options,
             Request("compare").Add("vc_a", vector_a->ToJson()).Add("vc_b", vector_b->ToJson()),
             [](std::string_view reply) { return Shown(Field(reply, "relation")) + "\n"; });
}

}  // namespace kindred::cli
