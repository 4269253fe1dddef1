#include "clients/cpp/pipeline.h"

#include <algorithm>
#include <utility>

#include "core/base/limits.h"
#include "protocol/text/json_text.h"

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

Pipeline::Pipeline(std::string server, std::chrono::milliseconds timeout, std::string greeting)
    : server_(std::move(server)),
      timeout_(timeout),
      greeting_(std::move(greeting)),
      framer_(kMaxReplySize) {}

void Pipeline::Add(std::weak_ptr<Caller> caller, size_t index) {
  unsent_.push_back({std::move(caller), index});
}

std::string Pipeline::TakeOutput(Time now) {
  if (!greeting_.empty()) {
    has_sent_token_ = true;
    greeting_deadline_ = now + timeout_ + kReplyGrace;
    return std::exchange(greeting_, {});
  }
  if (greeting_deadline_) return {};

  std::string output;
  while (!unsent_.empty() && output.size() < kOutputSize &&
         (has_watches_ || sent_.size() < kWindow)) {
    Entry entry = std::move(unsent_.front());
    unsent_.pop_front();
    const std::shared_ptr<Caller> caller = entry.caller.lock();
    if (!caller) continue;
    const Request& request = caller->request(entry.index);
    output += request.line;
    if (request.type == "auth") {
      has_sent_token_ = true;
      refusal_.reset();
    }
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
    if (line->too_long) return false;
    const bool is_due = greeting_deadline_ ? OnGreetingReply(line->text) : OnReply(line->text, now);
    if (!is_due) return false;
  }
  return true;
}

bool Pipeline::OnGreetingReply(std::string_view line) {
  greeting_deadline_.reset();
  const std::string type = TypeOf(line);
  if (type == "error") refusal_ = ErrorIn(line);
  return type == "auth_ok";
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
  } else if (std::optional<Error> error = type == "error" ? ErrorIn(line) : std::nullopt) {
    // The node wants a token or TLS, so it will run nothing that follows, and may hang up.
    if (error->kind == ErrorKind::kNotAllowed && !has_sent_token_) refusal_ = error;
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

std::optional<Error> Pipeline::ErrorIn(std::string_view line) const {
  std::optional<Error> error = DecodeError(line);
  if (!error) return std::nullopt;
  error->text = "error " + std::to_string(error->code) + " from " + server_ + ": " + error->text;
  return error;
}

void Pipeline::Fail(const Error& error) {
  Error answer = refusal_.value_or(error);
  for (const auto& [number, entry] : std::exchange(sent_, {})) entry.Answer(answer);
  if (answer.kind == ErrorKind::kUnavailable) {
    answer.code = static_cast<int>(ErrorCode::kUnavailable);
  }
  for (const Entry& entry : std::exchange(unsent_, {})) entry.Answer(answer);
}

std::optional<Pipeline::Time> Pipeline::deadline() const {
  if (sent_.empty()) return greeting_deadline_;
  return sent_.begin()->second.deadline;
}

bool Pipeline::IsAbandoned() const {
  const auto is_abandoned = [](const Entry& entry) { return entry.caller.expired(); };
  return std::ranges::all_of(unsent_, is_abandoned) &&
         std::ranges::all_of(sent_, is_abandoned, &decltype(sent_)::value_type::second);
}

}  // namespace kindred::client::detail
