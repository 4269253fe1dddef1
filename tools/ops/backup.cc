#include <algorithm>
#include <future>
#include <iostream>

#include "core/base/limits.h"
#include "protocol/text/json_text.h"
#include "tools/cli/progress.h"
#include "tools/cli/terminal.h"
#include "tools/ops/backup_format.h"
#include "tools/ops/calls.h"
#include "tools/ops/cluster_status.h"
#include "tools/ops/commands.h"
#include "tools/ops/output_file.h"
#include "tools/ops/wording.h"

namespace kindred::ops {
namespace {

// Several copies of a page are in memory at once, so pages start small and grow while values are.
constexpr size_t kFirstPageKeys = 8;
constexpr size_t kMaxPageKeys = 1000;
constexpr size_t kWantedPageBytes = kMiB;
constexpr size_t kWriteSize = 256 * kKiB;
constexpr client::CallOptions kRead{.effect = client::Effect::kNone};

// From one node's share of the keys. It only scales the progress bar.
uint64_t EstimateKeys(const ClusterStatus& view) {
  return view.keys_held * view.members.size() / view.Copies();
}

// Copies the cluster's pages into a file, and fetches each while the one before is written.
class Backup {
 public:
  Backup(client::BlockingClient& client, std::string fields, OutputFile& file)
      : client_(client), fields_(std::move(fields)), file_(file) {}

  std::optional<Error> Run(uint64_t expected_keys) {
    cli::Progress progress("backing up");
    writer_.AppendHeader(std::chrono::system_clock::now(), text_);
    for (client::Result<std::string> page = Fetch("");;) {
      if (!page) return Error{.text = "cannot read every key: " + page.error().text};
      const std::string_view next = protocol::FindUniqueMember(*page, "next").value_or("");
      if (next.empty()) return Error{.text = "a page does not say where the next one begins"};
      page_keys_ = std::clamp<size_t>(page_keys_ * kWantedPageBytes / page->size(), 1,
                                      std::min(2 * page_keys_, kMaxPageKeys));
      // This thread keeps the fetching, so that the request leaves first even on one core.
      auto written =
          std::async(std::launch::async, &Backup::WritePage, this, std::string_view(*page));
      std::optional<client::Result<std::string>> following;
      if (next != "null") following = Fetch(next);
      if (std::optional<Error> error = written.get()) return error;
      const uint64_t keys = totals().keys();
      progress.Show(keys, std::max(keys, expected_keys), Counted(keys, "key"));
      if (!following) break;
      page = *std::move(following);
    }
    writer_.AppendEnd(text_);
    if (std::optional<Error> error = file_.Write(text_)) return error;
    return file_.Commit();
  }

  const BackupTotals& totals() const { return writer_.totals(); }

 private:
  client::Result<std::string> Fetch(std::string_view after) {
    std::string request = R"({"type":"vc_export","limit":)" + std::to_string(page_keys_) + fields_;
    if (!after.empty()) request.append(R"(,"after":)").append(after);
    return client_.Call(request + '}', kRead);
  }

  std::optional<Error> WritePage(std::string_view page) {
    for (protocol::JsonItems items(cli::Field(page, "versions")); items.Next();) {
      writer_.AppendVersion(items.value(), text_);
      if (text_.size() < kWriteSize) continue;
      if (std::optional<Error> error = file_.Write(text_)) return error;
      text_.clear();
    }
    return std::nullopt;
  }

  client::BlockingClient& client_;
  std::string fields_;
  OutputFile& file_;
  size_t page_keys_ = kFirstPageKeys;
  BackupWriter writer_;
  std::string text_;  // Not yet written.
};

void ReportBackup(const BackupTotals& totals, const OutputFile& file, bool as_json) {
  // A stream may be standard output under another name.
  std::ostream& out = file.is_stream() ? std::cerr : std::cout;
  if (as_json) {
    out << R"({"keys":)" << totals.keys() << R"(,"versions":)" << totals.versions() << "}\n";
  } else {
    out << "backed up " << Counted(totals.versions(), "version") << " of "
        << Counted(totals.keys(), "key") << " to " << cli::Printable(file.name()) << '\n';
  }
}

}  // namespace

int RunBackup(const cli::ClientOptions& options, const FileOptions& file) {
  const Result<std::string> fields = BulkFields(options, "r", file.quorum);
  if (!fields) return cli::Fail(cli::kExitWrongCall, fields.error());

  OutputFile output;
  if (const std::optional<Error> error = output.Open(file.path, file.overwrite)) {
    return cli::Fail(cli::kExitFailed, *error);
  }
  if (output.IsTerminal()) {
    cli::Complain("a backup is not for a terminal; name a file, or redirect standard output");
    return cli::kExitWrongCall;
  }
  // A wrong address fails at once, with no retries.
  const client::Result<std::string> status = AskStatus(*cli::Connect(options));
  if (!status) return cli::Fail(cli::kExitFailed, {.text = cli::Explain(options, status.error())});

  Result<client::BlockingClient> client = cli::Connect(options, Patience(options));
  Backup backup(*client, *fields, output);
  if (const std::optional<Error> error = backup.Run(EstimateKeys(ClusterStatus(*status)))) {
    cli::Complain("the backup failed: " + error->text);
    return cli::kExitFailed;
  }
  ReportBackup(backup.totals(), output, options.json);
  return cli::kExitOk;
}

}  // namespace kindred::ops
