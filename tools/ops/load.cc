// `restore` and `import`, which differ only in the lines they read and the words they use.

#include <iostream>
#include <utility>

#include "tools/cli/progress.h"
#include "tools/cli/terminal.h"
#include "tools/ops/backup_format.h"
#include "tools/ops/calls.h"
#include "tools/ops/commands.h"
#include "tools/ops/import_format.h"
#include "tools/ops/line_reader.h"
#include "tools/ops/merger.h"
#include "tools/ops/wording.h"

namespace kindred::ops {
namespace {

struct Restore {
  using Reader = BackupReader;
  static constexpr const char* kDoing = "restoring";
  static constexpr const char* kDone = "restored";
  static constexpr const char* kUnit = "version";
  // A split can take a key past the limits on siblings, and its backup must still go back in.
  static constexpr const char* kFields = R"(,"past_limits":true)";
  static constexpr bool kNotesSiblings = false;
};

struct Import {
  using Reader = ImportReader;
  static constexpr const char* kDoing = "importing";
  static constexpr const char* kDone = "imported";
  static constexpr const char* kUnit = "value";
  static constexpr const char* kFields = "";
  static constexpr bool kNotesSiblings = true;
};

// Reads to the end, or to the first fault. Without a merger, it only checks.
std::optional<Error> ReadThrough(LineReader& input, FormatReader&& format, cli::Progress& progress,
                                 Merger* merger) {
  uint64_t shown_position = 0;
  while (const std::optional<protocol::Line> line = input.Next()) {
    const Result<std::string_view> version = format.Read(*line);
    if (!version) {
      return cli::BadInput(input.name() + ", line " + std::to_string(line->number) + ": " +
                           version.error().text);
    }
    if (merger != nullptr && !version->empty()) {
      merger->Add(*version, line->number);
      if (merger->failure()) return std::nullopt;
    }
    if (std::exchange(shown_position, input.position()) != input.position()) {
      progress.Show(input.position(), input.size(), "line " + std::to_string(line->number));
    }
  }
  if (input.fault()) return input.fault();
  std::optional<Error> fault = format.CheckEnd();
  if (fault) fault->text = input.name() + ": " + fault->text;
  return fault;
}

std::string AsJson(const MergeCounts& counts) {
  return R"({"added":)" + std::to_string(counts.added) + R"(,"present":)" +
         std::to_string(counts.present) + R"(,"superseded":)" + std::to_string(counts.superseded) +
         R"(,"refused":)" + std::to_string(counts.refused) + R"(,"uncertain":)" +
         std::to_string(counts.uncertain) + "}";
}

std::string Summarise(const MergeCounts& counts, const char* unit) {
  return Counted(counts.applied(), unit) + ": " + std::to_string(counts.added) + " added, " +
         std::to_string(counts.present) + " already present, " + std::to_string(counts.superseded) +
         " superseded by later writes";
}

template <typename Kind>
int ReportLoad(const cli::ClientOptions& options, const MergeCounts& counts, bool read_it_all) {
  const bool is_complete = read_it_all && counts.refused == 0;
  if (options.json) {
    std::cout << AsJson(counts) << '\n';
  } else if (is_complete) {
    std::cout << Kind::kDone << ' ' << Summarise(counts, Kind::kUnit) << '\n';
  }
  if (Kind::kNotesSiblings && counts.beside_others > 0) {
    cli::Complain(Counted(counts.beside_others, Kind::kUnit) +
                  " met another under the same key, and both were kept as siblings; "
                  "`kindred scan --conflicts-only` lists such keys");
  }
  if (is_complete) return cli::kExitOk;

  std::string text = "applied " + Summarise(counts, Kind::kUnit);
  if (counts.refused > 0) text += "; " + std::to_string(counts.refused) + " refused";
  if (counts.uncertain > 0) text += "; " + std::to_string(counts.uncertain) + " more may have been";
  cli::Complain(text + ". Running the command again adds nothing twice");
  return cli::kExitFailed;
}

template <typename Kind>
int Load(const cli::ClientOptions& options, const FileOptions& file) {
  using Reader = typename Kind::Reader;
  const Result<std::string> fields = BulkFields(options, "w", file.quorum);
  if (!fields) return cli::Fail(cli::kExitWrongCall, fields.error());

  LineReader input;
  if (const std::optional<Error> error = input.Open(file.path)) {
    return cli::Fail(cli::kExitFailed, *error);
  }
  if (input.can_rewind()) {
    cli::Progress progress("checking");
    if (const std::optional<Error> fault = ReadThrough(input, Reader(), progress, nullptr)) {
      progress.Clear();
      cli::Complain(fault->text + ". Nothing was " + Kind::kDone);
      return cli::kExitFailed;
    }
    input.Rewind();
  }
  // A wrong address fails at once, with no retries.
  const client::Result<std::string> status = AskStatus(*cli::Connect(options));
  if (!status) return cli::ReportFailure(options, status.error());

  std::vector<client::BlockingClient> clients;
  while (clients.size() < Merger::kClients) {
    clients.push_back(std::move(*cli::Connect(options, Patience(options))));
  }
  cli::Progress progress(Kind::kDoing);
  Merger merger(std::move(clients), *fields + Kind::kFields, input.name(), progress);
  const std::optional<Error> fault = ReadThrough(input, Reader(), progress, &merger);
  merger.Finish();
  progress.Clear();
  if (merger.failure()) cli::Complain(*merger.failure());
  if (fault) cli::Complain(fault->text);
  return ReportLoad<Kind>(options, merger.counts(), !fault && !merger.failure());
}

}  // namespace

int RunRestore(const cli::ClientOptions& options, const FileOptions& file) {
  return Load<Restore>(options, file);
}

int RunImport(const cli::ClientOptions& options, const FileOptions& file) {
  return Load<Import>(options, file);
}

}  // namespace kindred::ops
