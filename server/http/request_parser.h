// Parses one request of HTTP/1.1 from bytes that the caller has received.
#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "server/http/message.h"

namespace svgdb::http {

inline constexpr size_t kMaxHeadBytes = 32 << 10;

// It hides Boost.Beast, which takes long to compile. A failure carries its HTTP status, and ends
// the use of the object.
class RequestParser {
 public:
  RequestParser();
  ~RequestParser();

  // `bytes` is the whole head, up to its empty line.
  absl::StatusOr<RequestHead> ParseHead(std::string_view bytes);

  // Moves to `body` as much of it as `bytes` holds. Returns the number of bytes that it used.
  absl::StatusOr<size_t> ParseBody(std::string_view bytes, std::string& body);

  bool is_done() const;
  // These describe the head.
  bool wants_keep_alive() const { return wants_keep_alive_; }
  bool expects_continue() const { return expects_continue_; }
  bool knows_chunks() const { return knows_chunks_; }

 private:
  struct Beast;

  std::unique_ptr<Beast> beast_;
  bool wants_keep_alive_ = false;
  bool expects_continue_ = false;
  bool knows_chunks_ = false;
};

// Returns "Not Found" for 404, and so on.
std::string_view ReasonOf(int status);

}  // namespace svgdb::http
