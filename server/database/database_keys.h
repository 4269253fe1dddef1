#pragma once

#include <string_view>

// What the database holds:
//
//   "i" name   nothing           the index
//   "k" key    Record::body()    the keys, in their own order
//   "l"        a count, zeros    a spacer, which begins with the database's dead bytes
//   "m"        the checkpoint    the node's state and hash tree as of the last write-back
namespace kindred::server {

inline constexpr char kIndexPrefix = 'i';
inline constexpr char kRecordPrefix = 'k';
// When a filter errs, a load reads on to the next key. The spacer fills a block, so that the next
// key after a table's last record is not the checkpoint, which is half a megabyte.
inline constexpr std::string_view kSpacerKey = "l";
inline constexpr std::string_view kCheckpointKey = "m";

}  // namespace kindred::server
