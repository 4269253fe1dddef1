#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "tools/bench/workload/dialect.h"
#include "tools/bench/workload/keyspace.h"

namespace kindred::bench {

// Bare `vc_read` and `vc_write`. Replies come in request order, so no `msg_id` is sent.
class KindredDialect final : public Dialect {
 public:
  // `w` and `r` are JSON values, or empty for the server's default.
  KindredDialect(Keyspace keyspace, std::string_view w, std::string_view r);

  void AppendRead(uint32_t key, std::string& out) const override;
  void AppendWrite(uint32_t key, std::string_view context, std::string& out) const override;
  Reply ParseReply(const Request& request, std::string_view input) const override;

  // The two halves of ParseReply, each given one whole line.

  // The fast path, since parsing JSON would take longer than the server takes to answer. It matches
  // a good reply as the server spells it today, and declines anything else. It does not look inside
  // the clocks.
  std::optional<Reply> MatchUsualReply(const Request& request, std::string_view line) const;

  // The plain path, for any spelling and for every failure.
  Reply ParseAnyReply(const Request& request, std::string_view line) const;

 private:
  std::optional<Reply> MatchWriteReply(uint32_t key, std::string_view line) const;
  std::optional<Reply> MatchReadReply(uint32_t key, std::string_view line) const;
  Outcome CheckValues(const Request& request, std::string_view values, uint64_t siblings) const;

  Keyspace keyspace_;
  std::string write_end_;
  std::string read_end_;
};

}  // namespace kindred::bench
