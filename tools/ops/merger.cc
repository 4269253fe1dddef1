#include "tools/ops/merger.h"

#include <utility>

#include "core/base/limits.h"
#include "protocol/text/json_text.h"
#include "tools/cli/terminal.h"

namespace kindred::ops {
namespace {

constexpr std::string_view kMergeStart = R"({"type":"vc_merge",)";
constexpr size_t kBatchVersions = 1000;
constexpr size_t kBatchBytes = kMiB;
constexpr uint64_t kMostRefusals = 100;

// Any other error would meet every line alike.
bool IsAboutOneVersion(const client::Error& error) {
  const auto code = static_cast<ErrorCode>(error.code);
  return !error.maybe_written() &&
         (code == ErrorCode::kPastLimit || code == ErrorCode::kTooManySiblings ||
          code == ErrorCode::kTimeTooFarAhead || code == ErrorCode::kForeignContext);
}

}  // namespace

Merger::Merger(std::vector<client::BlockingClient> clients, std::string fields, std::string source,
               cli::Progress& progress)
    : clients_(std::move(clients)),
      fields_(std::move(fields) + '}'),
      source_(std::move(source)),
      progress_(progress) {}

void Merger::Add(std::string_view version, size_t line) {
  std::string& request = requests_.emplace_back();
  request.reserve(kMergeStart.size() + version.size() + fields_.size());
  request.append(kMergeStart).append(version).append(fields_);
  lines_.push_back(line);
  bytes_ += request.size();
  if (requests_.size() == kBatchVersions || bytes_ >= kBatchBytes) Send();
}

void Merger::Finish() {
  if (!requests_.empty()) Send();
  while (!flights_.empty()) AwaitOldest();
}

void Merger::Send() {
  if (flights_.size() == clients_.size()) AwaitOldest();
  if (failure_) return;
  client::BlockingClient& client = clients_[batches_sent_++ % clients_.size()];
  auto call = [&client, requests = std::exchange(requests_, {})]() mutable {
    return client.CallAll(std::move(requests), {.effect = client::Effect::kRepeatable});
  };
  flights_.push_back({std::exchange(lines_, {}), std::async(std::launch::async, std::move(call))});
  bytes_ = 0;
}

void Merger::AwaitOldest() {
  Flight& flight = flights_.front();
  const std::vector<client::Result<std::string>> replies = flight.replies.get();
  for (size_t i = 0; i < replies.size(); ++i) {
    if (replies[i]) {
      Count(*replies[i]);
    } else {
      CountError(replies[i].error(), flight.lines[i]);
    }
  }
  flights_.pop_front();
}

void Merger::Count(std::string_view reply) {
  std::string_view outcome;
  uint64_t siblings = 0;
  for (protocol::JsonItems fields(reply); fields.Next();) {
    if (fields.name() == R"("outcome")") outcome = fields.value();
    if (fields.name() == R"("siblings")") {
      siblings = protocol::DecodeJsonCount(fields.value()).value_or(0);
    }
  }
  if (outcome == R"("present")") {
    ++counts_.present;
  } else if (outcome == R"("superseded")") {
    ++counts_.superseded;
  } else {
    ++counts_.added;
    if (siblings > 1) ++counts_.beside_others;
  }
}

void Merger::CountError(const client::Error& error, size_t line) {
  const bool is_refusal = IsAboutOneVersion(error);
  if (is_refusal) ++counts_.refused;
  if (error.maybe_written()) ++counts_.uncertain;
  if (failure_) return;

  const std::string text = source_ + ", line " + std::to_string(line) + ": " + error.text;
  if (!is_refusal) {
    failure_ = text;
    return;
  }
  progress_.Clear();
  cli::Complain(text);
  if (counts_.refused == kMostRefusals) {
    failure_ = "stopping after " + std::to_string(kMostRefusals) + " refused lines";
  }
}

}  // namespace kindred::ops
