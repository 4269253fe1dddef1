#include "clients/cpp/pipeline.h"

#include <algorithm>
#include <utility>

#include "core/limits.h"
#include "protocol/json_text.h"

namespace kindred::client::detail {
namespace {

// The node's own timeout says who did not answer, so it gets the time to arrive.
constexpr std::chrono::seconds kReplyGrace(1);
// Enough to share syncs. It is also how many writes a lost connection can leave in doubt.
constexpr size_t kWindow = 512;
constexpr size_t kOutputSize = 256 * kKiB;
// Far above any key's size. It ends a stream that is not Kindred's and holds no newline.
constexpr size_t kMaxReplySize = 1024 * kMiB;

}  // namespace

void Pipeline::Entry::Answer(Result<std::string> answer) const {
  if (const std::shared_ptr<Caller> waiting = caller.lock()) {
    waiting->OnAnswer(index, std::move(answer));
  }
}

Pipeline::Pipeline(std::string server, std::chrono::milliseconds timeout)
    : server_(std::move(server)), timeout_(timeout), framer_(kMaxReplySize) {}

void Pipeline::Add(std::weak_ptr<Caller> caller, size_t index) {
  unsent_.push_back({std::move(caller), index});
}

std::string Pipeline::TakeOutput(Time now) {
  std::string output;
  while (!unsent_.empty() && output.size() < kOutputSize &&
         (has_watches_ || sent_.size() < kWindow)) {
    Entry entry = std::move(unsent_.front());
    unsent_.pop_front();
    const std::shared_ptr<Caller> caller = entry.caller.lock();
    if (!caller) continue;
    const Request& request = caller->request(entry.index);
    output += request.line;
    has_watches_ = request.is_watch();
    if (has_watches_) {
      output.insert(output.size() - 1, R"(,"msg_id":)" + std::to_string(next_number_));
    }
    output += '\n';
    caller->OnSent(entry.index);
    entry.reply_type = request.type + "_ok";
    entry.patience = request.wait + timeout_ + kReplyGrace;
    entry.deadline = now + entry.patience;
    sent_.emplace_hint(sent_.end(), next_number_++, std::move(entry));
  }
  return output;
}

bool Pipeline::OnInput(size_t size, Time now) {
  framer_.OnRead(size);
  while (const std::optional<protocol::Line> line = framer_.Next()) {
    if (line->too_long || !OnReply(line->text, now)) return false;
  }
  return true;
}

bool Pipeline::OnReply(std::string_view line, Time now) {
  const std::string type = TypeOf(line);
  // The refusal of a whole connection or line has no number, and goes to the oldest.
  const std::optional<uint64_t> number =
      has_watches_ ? protocol::DecodeJsonCount(Field(line, "in_reply_to")) : std::nullopt;
  const auto found = number ? sent_.find(*number) : sent_.begin();
  if (found == sent_.end()) return false;

  if (type == found->second.reply_type) {
    found->second.Answer(std::string(line));
  } else if (std::optional<Error> error = type == "error" ? DecodeError(line) : std::nullopt) {
    error->text = "error " + std::to_string(error->code) + " from " + server_ + ": " + error->text;
    found->second.Answer(*std::move(error));
  } else {
    return false;
  }
  sent_.erase(found);
  // Time spent behind other requests is not held against the node.
  if (!has_watches_ && !sent_.empty()) {
    Entry& next = sent_.begin()->second;
    next.deadline = now + next.patience;
  }
  return true;
}

void Pipeline::Fail(const Error& error) {
  for (const auto& [number, entry] : std::exchange(sent_, {})) entry.Answer(error);
  const Error never_left = Failure(ErrorCode::kUnavailable, error.text);
  for (const Entry& entry : std::exchange(unsent_, {})) entry.Answer(never_left);
}

std::optional<Pipeline::Time> Pipeline::deadline() const {
  if (sent_.empty()) return std::nullopt;
  return sent_.begin()->second.deadline;
}

bool Pipeline::IsAbandoned() const {
  const auto is_abandoned = [](const Entry& entry) { return entry.caller.expired(); };
  return std::ranges::all_of(unsent_, is_abandoned) &&
         std::ranges::all_of(sent_, is_abandoned, &decltype(sent_)::value_type::second);
}

}  // namespace kindred::client::detail
