#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "core/versions/record.h"

// The names under which a lone node counts the writes of an envelope's sender.
//
// The course expects `c1`, but any other store may have counted under `c1` too, and two stores meet
// in a restore or a hand-over. So such a lane is stored as `~DDDDDDDD:c1`, with the id of
// the data directory that counted, and is only shown *bare*. A bare name in a context is read as
// the stored name that it stands for. The last release stored them bare, and those stand for
// themselves.
namespace kindred {

inline bool IsBareName(std::string_view name) { return name.find('~') == std::string_view::npos; }
bool HasBareNames(const VersionVector& vector);

// What goes before a bare name.
std::string SenderPrefix(uint64_t disk);
// Empty for a name of another kind.
std::string_view SenderPrefixOf(std::string_view name);

// Whether the record has senders' names, and each would still stand for one lane if it were bare.
bool CanShowBare(const Record& record);
VersionVector WithBareNames(const VersionVector& vector);
Record WithBareNames(const Record& record);
// With `prefix` before each bare name.
Record WithPrefix(const Record& record, std::string_view prefix);

// The context with stored names for its bare ones. A name that could stand for two lanes covers
// the value of neither, which might be unread. One that the key lacks is given `prefix`.
VersionVector ResolveBareNames(const VersionVector& context, const Record& record,
                               std::string_view prefix = {});
// Whether the context has a bare name that stands for nothing in the record.
bool HasUnknownBareName(const VersionVector& context, const Record& record);

}  // namespace kindred
