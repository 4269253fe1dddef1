#include "tools/cli/node_commands.h"

#include <algorithm>
#include <array>
#include <iostream>
#include <vector>

#include "protocol/json_text.h"
#include "tools/cli/input.h"
#include "tools/cli/terminal.h"

namespace kindred::cli {
namespace {

using Row = std::array<std::string, 4>;

// A string or number in a reply, fit to print.
std::string Shown(std::string_view json) {
  return json.starts_with('"') ? Printable(Unquote(json)) : PrintableJson(json);
}

bool IsSet(std::string_view object, std::string_view name) { return Field(object, name) == "true"; }

void AddItem(std::string_view item, std::string& list) {
  if (!list.empty()) list += ", ";
  list += item;
}

std::string NotesOn(std::string_view member, std::string_view own_id) {
  std::string notes;
  if (Field(member, "id") == own_id) AddItem("this node", notes);
  if (IsSet(member, "catching_up")) AddItem("catching up", notes);
  if (IsSet(member, "clock_ahead")) {
    const std::string offset = Shown(Field(member, "clock_offset_ms"));
    AddItem("its clock is " + (offset.empty() ? "too far" : offset + " ms") + " ahead", notes);
  }
  if (const std::string reason = Shown(Field(member, "reason")); !reason.empty()) {
    AddItem(reason, notes);
  }
  return notes;
}

std::string FormatTable(const std::vector<Row>& rows) {
  std::array<size_t, std::tuple_size_v<Row>> widths{};
  for (const Row& row : rows) {
    for (size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], row[i].size());
  }
  std::string table;
  for (const Row& row : rows) {
    for (size_t i = 0; i < row.size(); ++i) {
      table += row[i] + std::string(widths[i] - row[i].size() + 2, ' ');
    }
    table.erase(table.find_last_not_of(' ') + 1);
    table += '\n';
  }
  return table;
}

// Sends one request, and prints its reply through `format` unless the user asked for JSON.
int Ask(const ClientOptions& options, const Request& request,
        std::string (*format)(std::string_view reply)) {
  Result<Client> client = Client::Create(options);
  if (!client) return Fail(kExitWrongCall, client.error());
  const Result<std::string> reply = client->Call(request);
  if (!reply) return client->ReportFailure(reply.error());
  if (options.json) {
    PrintReply(*reply);
  } else {
    std::cout << format(*reply);
  }
  return kExitOk;
}

}  // namespace

std::string FormatStatus(std::string_view reply) {
  const auto shown = [reply](std::string_view name) { return Shown(Field(reply, name)); };
  const auto yes_or_no = [reply](std::string_view name) {
    return IsSet(reply, name) ? "yes" : "no";
  };
  std::string missing;
  for (protocol::JsonItems ids(Field(reply, "waiting_for")); ids.Next();) {
    AddItem(Shown(ids.value()), missing);
  }
  std::vector<Row> summary = {
      {"node", shown("node_id")},        {"version", shown("version")},
      {"keys", shown("keys")},           {"tombstones", shown("tombstones")},
      {"replicas", shown("replicas")},   {"ready", yes_or_no("ready")},
      {"settled", yes_or_no("settled")},
  };
  if (!missing.empty()) summary.push_back({"waiting for", missing});

  std::vector<Row> members = {{"MEMBER", "ADDRESS", "STATE", "NOTES"}};
  for (protocol::JsonItems items(Field(reply, "members")); items.Next();) {
    const std::string_view member = items.value();
    const std::string address = Shown(Field(member, "address"));
    members.push_back({Shown(Field(member, "id")), address.empty() ? "-" : address,
                       Shown(Field(member, "state")), NotesOn(member, Field(reply, "node_id"))});
  }
  return FormatTable(summary) + "\n" + FormatTable(members);
}

int RunStatus(const ClientOptions& options) {
  return Ask(options, Request("status"), FormatStatus);
}

int RunCompare(const ClientOptions& options, const std::string& a, const std::string& b) {
  const Result<std::string> vector_a = ParseVectorArgument(a, "A");
  if (!vector_a) return Fail(kExitWrongCall, vector_a.error());
  const Result<std::string> vector_b = ParseVectorArgument(b, "B");
  if (!vector_b) return Fail(kExitWrongCall, vector_b.error());
  return Ask(options, Request("compare").Add("vc_a", *vector_a).Add("vc_b", *vector_b),
             [](std::string_view reply) { return Shown(Field(reply, "relation")) + "\n"; });
}

}  // namespace kindred::cli
