#include "tests/server/stored_node.h"

#include <stdexcept>
#include <utility>

#include "core/base/check.h"

namespace kindred::server {
namespace {

OpenedStorage MustOpen(FaultyEnv& env) {
  Result<OpenedStorage> opened = OpenIn(env);
  if (!opened) throw std::runtime_error(opened.error().text);
  return std::move(*opened);
}

}  // namespace

NodeOptions TinyOptions() {
  return {.cache_size = 1000, .journal_size = 3000, .tombstone_grace = Duration(1)};
}

Result<OpenedStorage> OpenIn(FaultyEnv& env, const std::string& node_id) {
  return OpenDurableStorage(env.root() / "data", node_id, &env, /*journal_file_size=*/1000);
}

Values ValuesOf(const Record& record) {
  Values values;
  for (const Version& version : record.versions()) {
    if (version.value) values.emplace(*version.value);
  }
  return values;
}

StoredNode::StoredNode(OpenedStorage opened, NodeOptions options, WallTime wall)
    : storage_(std::move(opened.storage)),
      now_{.wall = wall},
      node_(std::move(options), {*this, *this, *this}, std::move(opened.recovered), now_,
            /*seed=*/opened.recovered.last_commit) {}

StoredNode::StoredNode(FaultyEnv& env, NodeOptions options, WallTime wall)
    : StoredNode(MustOpen(env), std::move(options), wall) {}

std::vector<Reply> StoredNode::RunAll(std::vector<Request> requests) {
  std::deque<PendingRequest> batch;
  for (Request& request : requests) {
    PendingRequest* pending = &batch.emplace_back(PendingRequest{std::move(request), Done{}, this});
    ++unanswered_;
    node_.Submit({&pending, 1});
    node_.Flush();
  }
  while (unanswered_ > 0) Check(Work(), "every request gets a reply");

  std::vector<Reply> replies;
  replies.reserve(batch.size());
  for (PendingRequest& pending : batch) replies.push_back(std::move(pending.reply));
  return replies;
}

Record StoredNode::Read(const std::string& key) {
  const Reply reply = Run(ReadRequest{key});
  if (const auto* error = std::get_if<Error>(&reply)) throw std::runtime_error(error->text);
  return std::get<Record>(reply);
}

void StoredNode::Advance(Duration time) {
  now_ = {now_.steady + time, now_.wall + time};
  node_.SetTime(now_);
  node_.Tick();
  node_.Flush();
  while (Work()) {
  }
}

void StoredNode::Stop() {
  node_.Stop();
  Advance(Duration(0));
  Check(node_.stopped(), "a node with a working disk stops");
}

bool StoredNode::Work() {
  Jobs& jobs = jobs_.empty() ? write_backs_ : jobs_;
  if (jobs.empty()) return false;
  const std::function<void()> job = std::move(jobs.front());
  jobs.pop_front();
  job();
  node_.Flush();
  return true;
}

void StoredNode::Append(std::shared_ptr<const Commit> commit, Finished finished) {
  jobs_.emplace_back([=, this] { finished(storage_->Append(*commit)); });
}

void StoredNode::Store(std::shared_ptr<WriteBack> write_back, Finished finished) {
  write_backs_.emplace_back([=, this] { finished(storage_->Store(*write_back)); });
}

void StoredNode::Verify(std::string previous, Verified verified) {
  jobs_.emplace_back([=, this] { verified(storage_->Verify(previous)); });
}

void StoredNode::Rebuild(std::vector<Record> copies, Rebuilt rebuilt) {
  write_backs_.emplace_back([=, this] { rebuilt(storage_->Rebuild(copies)); });
}

void StoredNode::Load(std::vector<std::string> keys, Loaded loaded) {
  jobs_.emplace_back([=, this] { loaded({storage_->Load(keys.front())}); });
}

void StoredNode::List(IndexQuery query, Listed listed) {
  jobs_.emplace_back([=, this] { listed(storage_->List(query)); });
}

void StoredNode::Scan(KeyRange range, Scanned scanned) {
  jobs_.emplace_back([=, this] { scanned(storage_->Scan(range)); });
}

}  // namespace kindred::server
