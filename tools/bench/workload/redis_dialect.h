#pragma once

#include <string>
#include <string_view>

#include "tools/bench/workload/dialect.h"
#include "tools/bench/workload/keyspace.h"

namespace kindred::bench {

// GET and SET in RESP2. Redis has no contexts, so none is sent or returned.
class RedisDialect final : public Dialect {
 public:
  explicit RedisDialect(const Keyspace& keyspace);

  void AppendRead(uint32_t key, std::string& out) const override;
  void AppendWrite(uint32_t key, std::string_view context, std::string& out) const override;
  Reply ParseReply(const Request& request, std::string_view input) const override;

 private:
  Reply ParseBulkString(const Request& request, std::string_view header,
                        std::string_view input) const;

  Keyspace keyspace_;
  std::string before_read_key_;
  std::string before_write_key_;
  std::string before_value_;
};

}  // namespace kindred::bench
