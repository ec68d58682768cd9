// The parts of HTTP's requests and responses that the server looks at.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace svgdb::http {

inline constexpr char kJsonType[] = "application/json";

// A request without its body. A header that is absent is empty.
struct RequestHead {
  std::string method{};
  std::string path{};
  // What follows the question mark.
  std::string query{};
  std::string host{};
  std::optional<std::string> origin{};
  std::string fetch_site{};  // Sec-Fetch-Site
  std::string authorization{};
  std::optional<uint64_t> content_length{};
};

struct Response {
  // Neither argument may hold a line break.
  void AddHeader(std::string_view name, std::string_view value) {
    headers.append(name).append(": ").append(value).append("\r\n");
  }

  int status = 200;
  const char* content_type = kJsonType;
  std::string headers{};
  std::string body{};
};

}  // namespace svgdb::http
