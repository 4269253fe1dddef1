#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "core/node.h"
#include "server/storage/durable_storage.h"
#include "tests/server/faulty_env.h"

namespace kindred::server {

// Limits so small that a few writes cause write-backs, evictions and new journal files.
NodeOptions TinyOptions();
Result<OpenedStorage> OpenIn(FaultyEnv& env, const std::string& node_id = "n1");

using Values = std::multiset<std::string>;
Values ValuesOf(const Record& record);

// A lone Node over real storage, on the caller's thread and in virtual time. Destroying it without
// Stop is a kill -9.
class StoredNode final : private Disk, private Network, private Reporter, PendingRequest::Listener {
 public:
  static constexpr WallTime kToday{Duration(1'800'000'000'000)};

  StoredNode(OpenedStorage opened, NodeOptions options, WallTime wall = kToday);
  // Throws if the directory is refused.
  explicit StoredNode(FaultyEnv& env, NodeOptions options = TinyOptions(), WallTime wall = kToday);

  // Submits each in a turn of its own, lets the disk work, and returns as soon as all have their
  // replies. A write-back may still be waiting then, so that later commits overtake it.
  std::vector<Reply> RunAll(std::vector<Request> requests);
  Reply Run(Request request) { return RunAll({std::move(request)}).front(); }
  // Throws if the read fails.
  Record Read(const std::string& key);

  // Lets time pass, and the disk finish all its work.
  void Advance(Duration time);
  void Stop();

  const Node& node() const { return node_; }
  Storage& storage() { return *storage_; }

 private:
  using Jobs = std::deque<std::function<void()>>;

  // False if the disk has nothing to do.
  bool Work();

  void Append(std::shared_ptr<const Commit> commit, Finished finished) override;
  void Store(std::shared_ptr<WriteBack> write_back, Finished finished) override;
  void Load(std::vector<std::string> keys, Loaded loaded) override;
  void List(IndexQuery query, Listed listed) override;
  void Scan(KeyRange range, Scanned scanned) override;
  void Verify(std::string previous, Verified verified) override;
  void Rebuild(std::vector<Record> copies, Rebuilt rebuilt) override;
  void Dial(ConnectionId /*connection*/, const std::string& /*address*/) override {}
  void Send(ConnectionId /*connection*/, PeerBatch /*batch*/) override {}
  void Close(ConnectionId /*connection*/) override {}
  void Inform(const std::string& /*text*/) override {}
  void Warn(const std::string& /*text*/) override {}
  void Halt(const std::string& text) override { throw std::runtime_error(text); }
  void OnReply(PendingRequest& /*pending*/) override { --unanswered_; }

  std::unique_ptr<Storage> storage_;
  Jobs jobs_;
  Jobs write_backs_;
  size_t unanswered_ = 0;
  Now now_;
  Node node_;
};

}  // namespace kindred::server
