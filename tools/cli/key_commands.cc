#include "tools/cli/key_commands.h"

#include <iostream>

#include "core/base/limits.h"
#include "protocol/text/json_text.h"
#include "tools/cli/input.h"
#include "tools/cli/terminal.h"
#include "tools/cli/units.h"

namespace kindred::cli {
namespace {

using protocol::JsonString;

Result<client::ReadOptions> ParseReadOptions(const KeyOptions& options) {
  // Or else `put -w 1` would fail in its read, just where -w 1 is needed.
  const Result<client::Quorum> r =
      options.r ? ParseQuorum(options.r, "-r") : ParseQuorum(options.w, "-w");
  if (!r) return r.error();
  const Result<client::VectorClock> at_least =
      ParseVectorArgument(options.at_least.value_or("{}"), "--at-least");
  if (!at_least) return at_least.error();
  if (options.resolve && options.resolve != "lww") {
    return BadInput("--resolve: " + JsonString(*options.resolve) + " is not lww, the only choice");
  }
  return client::ReadOptions{.r = *r,
                             .newest_only = options.resolve.has_value(),
                             .at_least = *at_least,
                             .local = options.local};
}

// --overwrite is not passed on: a write with the context of our own read is safe to retry.
Result<client::WriteOptions> ParseWriteOptions(const KeyOptions& options) {
  const Result<client::Quorum> w = ParseQuorum(options.w, "-w");
  if (!w) return w.error();
  client::WriteOptions write{.w = *w, .if_unchanged = options.if_unchanged};
  if (options.context || options.blind) {
    const Result<client::VectorClock> context =
        ParseVectorArgument(options.context.value_or("{}"), "--context");
    if (!context) return context.error();
    write.context = *context;
  }
  if (options.ttl) {
    const auto ttl = ParseDuration(*options.ttl, std::chrono::milliseconds(1));
    if (!ttl) return BadInput("--ttl: " + ttl.error().text);
    write.ttl = *ttl;
  }
  if (options.write_id) {
    if (options.write_id->empty()) return BadInput("--write-id must not be empty");
    if (std::optional<Error> error = RequireUtf8(*options.write_id, "--write-id")) return *error;
    write.write_id = *options.write_id;
  }
  return write;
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
  static Result<KeyCommand> Create(const ClientOptions& client_options, const KeyOptions& options) {
    if (std::optional<Error> error = CheckKey(options.key)) return *error;
    const Result<client::ReadOptions> read = ParseReadOptions(options);
    if (!read) return read.error();
    const Result<client::WriteOptions> write = ParseWriteOptions(options);
    if (!write) return write.error();
    Result<client::BlockingClient> client = Connect(client_options);
    if (!client) return client.error();
    return KeyCommand(std::move(*client), client_options, options, *read, *write);
  }

  int Get() {
    const client::Result<client::Read> read = client_.Get(options_.key, read_options_);
    if (!read) return ReportFailure(client_options_, read.error());
    Show(*read);
    return read->siblings.empty() ? kExitNoValue : kExitOk;
  }

  // Writes a JSON value, or deletes if there is none.
  int Change(const std::optional<std::string>& value) {
    client::WriteOptions write = write_options_;
    if (!write.context) {
      const client::Result<client::Read> found = client_.Get(options_.key, read_options_);
      if (!found) return ReportFailure(client_options_, found.error());
      if (found->siblings.size() > 1 && !options_.overwrite) {
        Show(*found);
        Complain("nothing was changed, as the key has siblings; --overwrite replaces them all");
        return kExitFailed;
      }
      // With a context, `if_unchanged` takes a key that has no value for one that has just expired.
      const bool must_be_absent = write.if_unchanged && found->siblings.empty();
      write.context = must_be_absent ? client::VectorClock() : found->context;
    }
    const client::Result<client::Written> written =
        value ? client_.Put(options_.key, *value, write) : client_.Delete(options_.key, write);
    if (!written) return ReportFailure(client_options_, written.error());

    if (client_options_.json) {
      PrintReply(written->reply);
    } else if (written->siblings > (value ? 1 : 0)) {
      Complain(std::string(value ? "stored beside" : "deleted, except for") +
               " what others wrote; see: " + Suggest("get", "", ""));
    }
    return kExitOk;
  }

 private:
  KeyCommand(client::BlockingClient client, ClientOptions client_options, KeyOptions options,
             client::ReadOptions read_options, client::WriteOptions write_options)
      : client_(std::move(client)),
        client_options_(std::move(client_options)),
        options_(std::move(options)),
        read_options_(std::move(read_options)),
        write_options_(std::move(write_options)) {}

  void Show(const client::Read& read) const {
    if (client_options_.json) {
      PrintReply(read.reply);
    } else if (read.siblings.empty()) {
      Complain(JsonString(read.key) + " has no value");
    } else if (read.siblings.size() == 1) {
      PrintValue(read.siblings.front().value);
    } else {
      const std::string count = std::to_string(read.siblings.size()) + " siblings";
      std::cout << JsonString(read.key) << " has " << Paint(count, Colour::kYellow)
                << ", oldest first:\n";
      for (const client::Sibling& sibling : read.siblings) {
        std::cout << "  " << PrintableJson(sibling.value) << '\n';
      }
      const std::string context = " --context " + ShellQuote(read.context.ToJson());
      std::cout << "To replace them with one value:\n  "
                << Paint(Suggest("put", " VALUE", context), Colour::kBold) << '\n';
    }
  }

  // A command on this key and these servers, ready to paste into a shell.
  std::string Suggest(const std::string& verb, const std::string& value, std::string flags) const {
    flags += FlagsToRepeat(client_options_);
    const std::string command = ShellQuote(client_options_.program) + " " + verb;
    const std::string operands = " " + ShellQuote(options_.key) + value;
    // CLI11 reads "++" as the end of a subcommand.
    const bool needs_dashes = options_.key.starts_with('-') || options_.key == "++";
    return needs_dashes ? command + flags + " --" + operands : command + operands + flags;
  }

  client::BlockingClient client_;
  ClientOptions client_options_;
  KeyOptions options_;
  client::ReadOptions read_options_;
  client::WriteOptions write_options_;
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
