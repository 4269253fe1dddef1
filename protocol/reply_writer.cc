#include "protocol/reply_writer.h"

#include <array>
#include <charconv>

#include "core/siblings.h"
#include "protocol/json_text.h"

namespace kindred::protocol {
namespace {

// Writes JSON compactly, or for an envelope with a space after each comma and colon.
class Speller {
 public:
  Speller(std::string& out, bool is_envelope) : out_(out), is_envelope_(is_envelope) {}

  bool is_envelope() const { return is_envelope_; }

  void Open(char bracket) {
    out_ += bracket;
    is_first_ = true;
  }
  void Close(char bracket) {
    out_ += bracket;
    is_first_ = false;
  }

  Speller& Element() {
    if (!is_first_) Punctuate(',');
    is_first_ = false;
    return *this;
  }
  Speller& Member(std::string_view name) {
    Element().Text(name);
    Punctuate(':');
    return *this;
  }

  void Raw(std::string_view json) { out_ += json; }
  void Text(std::string_view text) { AppendJsonString(text, out_); }
  void Flag(bool flag) { out_ += flag ? "true" : "false"; }
  void Number(auto number) {
    std::array<char, 24> digits{};
    out_.append(digits.data(), std::to_chars(digits.begin(), digits.end(), number).ptr);
  }
  void Vector(const auto& entries) {
    Open('{');
    for (const VectorEntry& entry : entries) Member(entry.name).Number(entry.counter);
    Close('}');
  }

 private:
  void Punctuate(char mark) {
    out_ += mark;
    if (is_envelope_) out_ += ' ';
  }

  std::string& out_;
  bool is_envelope_;
  bool is_first_ = true;
};

// The members that each kind of reply has between "type" and "in_reply_to".
struct FieldWriter {
  void operator()(const Done& /*done*/) const {}
  void operator()(const Initialised& /*initialised*/) const {}

  void operator()(const Error& error) const {
    json.Member("code").Number(static_cast<unsigned>(error.code));
    json.Member("text").Text(origin.type.empty() ? error.text
                                                 : std::string(origin.type) + ": " + error.text);
  }

  void operator()(const NodeVector& vector) const { json.Member("vector").Vector(vector); }

  void operator()(Relation relation) const {
    constexpr auto kNames = std::to_array({"equal", "a_before_b", "b_before_a", "concurrent"});
    json.Member("relation").Text(kNames[static_cast<size_t>(relation)]);
  }

  void operator()(Stamp stamp) const {
    json.Member("pt").Number(stamp.pt);
    json.Member("lc").Number(stamp.lc);
  }

  void operator()(const Written& written) const {
    json.Member("key").Raw(origin.key);
    json.Member("vc").Vector(written.vector.entries());
    if (!json.is_envelope()) json.Member("siblings").Number(written.siblings);
  }

  void operator()(const Record& record) const {
    const Versions versions = record.versions();
    json.Member("values").Open('[');
    for (const Version& version : versions) {
      if (!version.value) continue;
      json.Element().Open('{');
      json.Member("value").Raw(*version.value);
      json.Member("vc").Vector(version.vector.entries());
      if (!json.is_envelope()) {
        json.Member("hlc").Open('{');
        (*this)(version.stamp);
        json.Close('}');
      }
      json.Close('}');
    }
    json.Close(']');
    json.Member("siblings").Number(TotalsOf(versions).count);
    if (!json.is_envelope()) json.Member("context").Vector(ContextOf(versions).entries());
  }

  void operator()(const Status& status) const {
    json.Member("node_id").Text(status.node_id);
    json.Member("version").Text(KINDRED_VERSION);
    json.Member("ready").Flag(status.ready);
    json.Member("settled").Flag(status.settled);
    json.Member("keys").Number(status.keys);
    json.Member("tombstones").Number(status.tombstones);
    json.Member("replicas").Number(status.replicas);
    json.Member("waiting_for").Open('[');
    for (const std::string& id : status.waiting_for) json.Element().Text(id);
    json.Close(']');
    json.Member("members").Open('[');
    for (const MemberStatus& member : status.members) WriteMember(member);
    json.Close(']');
  }

  void WriteMember(const MemberStatus& member) const {
    json.Element().Open('{');
    json.Member("id").Text(member.id);
    json.Member("address").Text(member.address);
    json.Member("state").Text(member.up ? "up" : "down");
    json.Member("catching_up").Flag(member.catching_up);
    if (member.clock_offset) json.Member("clock_offset_ms").Number(member.clock_offset->count());
    json.Member("clock_ahead").Flag(member.clock_ahead);
    if (!member.up) json.Member("reason").Text(member.reason);
    json.Close('}');
  }

  Speller& json;
  const Origin& origin;
};

}  // namespace

void ReplyWriter::Write(const Origin& origin, const Reply& reply, std::string& out) {
  if (const auto* initialised = std::get_if<Initialised>(&reply)) node_id_ = initialised->node_id;

  Speller json(out, origin.is_envelope);
  json.Open('{');
  if (origin.is_envelope) {
    json.Member("src").Text(node_id_);
    json.Member("dest").Raw(origin.src.empty() ? "null" : origin.src);
    json.Member("body").Open('{');
  }
  if (std::holds_alternative<Error>(reply)) {
    json.Member("type").Text("error");
  } else {
    json.Member("type").Raw("\"");
    json.Raw(origin.type);
    json.Raw("_ok\"");
  }
  std::visit(FieldWriter{json, origin}, reply);
  if (!origin.msg_id.empty()) json.Member("in_reply_to").Raw(origin.msg_id);
  if (origin.is_envelope) {
    json.Member("msg_id").Number(next_msg_id_++);
    json.Close('}');
  }
  json.Close('}');
  out += '\n';
}

}  // namespace kindred::protocol
