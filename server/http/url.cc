#include "server/http/url.h"

#include <algorithm>
#include <charconv>
#include <nlohmann/json.hpp>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "core/base/utf8.h"

namespace svgdb::http {
namespace {

// A longer timeout would overflow the clock.
constexpr double kMaxTimeoutSeconds = 1e8;

absl::StatusOr<std::string> Unescape(std::string_view text) {
  std::string bytes;
  for (size_t i = 0; i < text.size(); ++i) {
    uint8_t byte = text[i];
    if (byte == '%') {
      const char* const digits = &text[i] + 1;
      if (text.size() < i + 3 || std::from_chars(digits, digits + 2, byte, 16).ptr != digits + 2)
        return absl::InvalidArgumentError("the URL has a % without two hexadecimal digits");
      i += 2;
    }
    bytes += static_cast<char>(byte);
  }
  if (!IsUtf8(bytes)) return absl::InvalidArgumentError("the URL has text that is not UTF-8");
  return bytes;
}

// It repeats nothing of the URL, which may hold a misplaced key.
absl::Status UnknownParameter(const Route& route) {
  std::string known = "timeout";
  for (const Member& member : route.members) {
    if (route.has_members_in_url()) known += ", " + member.name;
  }
  return absl::InvalidArgumentError("the URL has an unknown parameter; this route takes " + known);
}

}  // namespace

absl::StatusOr<UrlArguments> ReadUrl(const Route& route, std::string_view name,
                                     std::string_view query) {
  UrlArguments arguments;
  SVGDB_ASSIGN_OR_RETURN(arguments.name, Unescape(name));
  nlohmann::json members = nlohmann::json::object();
  for (const absl::string_view parameter :
       absl::StrSplit(absl::string_view(query.data(), query.size()), '&', absl::SkipEmpty())) {
    const std::pair<std::string, std::string> pair =
        absl::StrSplit(parameter, absl::MaxSplits('=', 1));
    const std::string& key = pair.first;
    SVGDB_ASSIGN_OR_RETURN(const std::string value, Unescape(pair.second));
    if (members.contains(key)) return absl::InvalidArgumentError("the URL repeats " + key);
    if (key == "timeout") {
      double seconds = 0;
      if (!absl::SimpleAtod(value, &seconds) || !(seconds >= kMinTimeoutSeconds)) {
        return absl::InvalidArgumentError("timeout is " + Quote(value) +
                                          " but must be a number of seconds from 0.001 on");
      }
      arguments.timeout.emplace(std::min(seconds, kMaxTimeoutSeconds));
      members[key] = nullptr;
      continue;
    }
    const auto member = std::ranges::find(route.members, key, &Member::name);
    if (member == route.members.end() || !route.has_members_in_url())
      return UnknownParameter(route);
    int64_t number = 0;
    members[key] = value;
    if (member->field->type() != FieldDescriptor::TYPE_STRING && absl::SimpleAtoi(value, &number))
      members[key] = number;
  }
  members.erase("timeout");
  arguments.members = members.dump();
  return arguments;
}

}  // namespace svgdb::http
