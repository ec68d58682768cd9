// Turns a serialised reply into JSON.
#pragma once

#include <google/protobuf/message.h>

#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "server/http/json/form.h"

namespace svgdb::http {

// What a reply's JSON depends on, beyond the reply itself.
struct ReplyStyle {
  static ReplyStyle For(const google::protobuf::Message& request);

  // A point without a payload then gets an empty one.
  bool has_payloads = false;
  // A result has either "groups" or "hits".
  bool is_grouped = false;
};

// Returns the end of the text. If the text is long, its earlier parts go to `send`, which returns
// false to stop the work. An unset field is left out if it has presence, or is an enum or a map.
std::string WriteJson(std::string_view message, const Descriptor& type, const ReplyStyle& style,
                      absl::FunctionRef<bool(std::string_view)> send);

}  // namespace svgdb::http
