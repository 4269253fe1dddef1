#include "tools/cli/key_commands.h"

#include <iostream>
#include <vector>

#include "core/limits.h"
#include "protocol/json_text.h"
#include "tools/cli/input.h"
#include "tools/cli/terminal.h"
#include "tools/cli/units.h"

namespace kindred::cli {
namespace {

using protocol::JsonString;

std::optional<Error> CheckQuorum(const std::optional<std::string>& text, const std::string& flag) {
  if (!text || text == "quorum" || text == "all" || ParseCount(*text, 1, kMaxMembers)) {
    return std::nullopt;
  }
  return BadInput(flag + ": " + JsonString(*text) + " is not quorum, all or a number from 1 to " +
                  std::to_string(kMaxMembers));
}

// Requires that CheckQuorum passed.
std::string QuorumJson(const std::string& text) {
  const Result<uint64_t> count = ParseCount(text, 1, kMaxMembers);
  return count ? std::to_string(*count) : JsonString(text);
}

Result<std::string> ValueJson(const KeyOptions& options) {
  Result<std::string> text = options.value == "-" ? ReadStandardInput(kMaxSiblingBytes)
                                                  : Result<std::string>(options.value);
  if (!text) return text;
  if (options.value_json) return ParseJsonArgument(*text, "VALUE");
  if (const std::optional<Error> error = RequireUtf8(*text, "VALUE")) {
    return BadInput(error->text + "; convert it with iconv, or encode it with base64");
  }
  return JsonString(*text);
}

std::vector<std::string_view> ValuesOf(std::string_view read_reply) {
  std::vector<std::string_view> values;
  for (protocol::JsonItems items(Field(read_reply, "values")); items.Next();) {
    values.push_back(Field(items.value(), "value"));
  }
  return values;
}

// A string is shown as its content, unless a terminal would obey some of it.
void PrintValue(std::string_view json) {
  if (protocol::KindOf(json) != protocol::JsonKind::kString) {
    PrintLine(json, PrintableJson(json));
    return;
  }
  const std::string content = Unquote(json);
  PrintLine(content, Printable(content) == content ? content : PrintableJson(json));
}

// One run of a command on one key.
class KeyCommand {
 public:
  // Checks every argument but the value, so that a wrong call sends nothing.
  static Result<KeyCommand> Create(const ClientOptions& client_options, KeyOptions options) {
    if (options.key.empty()) return BadInput("KEY must not be empty");
    for (const std::optional<Error>& error :
         {RequireUtf8(options.key, "KEY"), CheckQuorum(options.w, "-w"),
          CheckQuorum(options.r, "-r")}) {
      if (error) return *error;
    }
    if (options.blind) options.context = "{}";
    if (options.context) {
      const Result<std::string> context = ParseVectorArgument(*options.context, "--context");
      if (!context) return context.error();
      options.context = *context;
    }
    // Or else `put -w 1` would fail in its read, just where -w 1 is needed.
    if (!options.r) options.r = options.w;
    Result<Client> client = Client::Create(client_options);
    if (!client) return client.error();
    return KeyCommand(std::move(*client), client_options, std::move(options));
  }

  int Get() {
    const Result<std::string> reply = Read();
    if (!reply) return client_.ReportFailure(reply.error());
    Show(*reply);
    return ValuesOf(*reply).empty() ? kExitNoValue : kExitOk;
  }

  // Writes a JSON value, or deletes if there is none.
  int Change(const std::optional<std::string>& value) {
    std::optional<std::string> context = options_.context;
    if (!context) {
      const Result<std::string> found = Read();
      if (!found) return client_.ReportFailure(found.error());
      if (ValuesOf(*found).size() > 1 && !options_.overwrite) {
        Show(*found);
        Complain("nothing was changed, as the key has siblings; --overwrite replaces them all");
        return kExitFailed;
      }
      context = Field(*found, "context");
    }
    Request request = NewRequest(value ? "vc_write" : "vc_delete");
    if (value) request.Add("value", *value);
    request.Add("context", *context);
    if (options_.w) request.Add("w", QuorumJson(*options_.w));
    const Result<std::string> reply = client_.Call(request);
    if (!reply) return client_.ReportFailure(reply.error());

    const uint64_t held = protocol::DecodeJsonCount(Field(*reply, "siblings")).value_or(0);
    if (client_options_.json) {
      PrintReply(*reply);
    } else if (held > (value ? 1 : 0)) {
      Complain(std::string(value ? "stored beside" : "deleted, except for") +
               " what others wrote; see: " + Suggest("get", "", ""));
    }
    return kExitOk;
  }

 private:
  KeyCommand(Client client, ClientOptions client_options, KeyOptions options)
      : client_(std::move(client)),
        client_options_(std::move(client_options)),
        options_(std::move(options)) {}

  Request NewRequest(std::string_view type) const {
    Request request(type);
    request.Add("key", JsonString(options_.key));
    request.Add("timeout_ms", std::to_string(client_.timeout().count()));
    return request;
  }

  Result<std::string> Read() {
    Request request = NewRequest("vc_read");
    if (options_.r) request.Add("r", QuorumJson(*options_.r));
    if (options_.local) request.Add("local", "true");
    return client_.Call(request);
  }

  void Show(std::string_view read_reply) const {
    const std::vector<std::string_view> values = ValuesOf(read_reply);
    if (client_options_.json) {
      PrintReply(read_reply);
    } else if (values.empty()) {
      Complain(JsonString(options_.key) + " has no value");
    } else if (values.size() == 1) {
      PrintValue(values.front());
    } else {
      std::cout << JsonString(options_.key) << " has " << values.size()
                << " siblings, oldest first:\n";
      for (const std::string_view value : values) std::cout << "  " << PrintableJson(value) << '\n';
      const std::string context = ShellQuote(PrintableJson(Field(read_reply, "context")));
      std::cout << "To replace them with one value:\n  "
                << Suggest("put", " VALUE", " --context " + context) << '\n';
    }
  }

  // A command on this key and these servers, ready to paste into a shell.
  std::string Suggest(const std::string& verb, const std::string& value, std::string flags) const {
    if (client_options_.servers != kDefaultServer) {
      flags += " --server " + ShellQuote(client_options_.servers);
    }
    const std::string command = ShellQuote(client_options_.program) + " " + verb;
    const std::string operands = " " + ShellQuote(options_.key) + value;
    // CLI11 reads "++" as the end of a subcommand.
    const bool needs_dashes = options_.key.starts_with('-') || options_.key == "++";
    return needs_dashes ? command + flags + " --" + operands : command + operands + flags;
  }

  Client client_;
  ClientOptions client_options_;
  KeyOptions options_;
};

}  // namespace

int RunGet(const ClientOptions& client_options, const KeyOptions& options) {
  Result<KeyCommand> command = KeyCommand::Create(client_options, options);
  return command ? command->Get() : Fail(kExitWrongCall, command.error());
}

int RunPut(const ClientOptions& client_options, const KeyOptions& options) {
  Result<KeyCommand> command = KeyCommand::Create(client_options, options);
  if (!command) return Fail(kExitWrongCall, command.error());
  const Result<std::string> value = ValueJson(options);
  return value ? command->Change(*value) : Fail(kExitWrongCall, value.error());
}

int RunDelete(const ClientOptions& client_options, const KeyOptions& options) {
  Result<KeyCommand> command = KeyCommand::Create(client_options, options);
  return command ? command->Change(std::nullopt) : Fail(kExitWrongCall, command.error());
}

}  // namespace kindred::cli
