#include "server/http/request_parser.h"

#include <boost/beast/http/buffer_body.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/status.hpp>

#include "server/http/errors.h"

namespace svgdb::http {
namespace {

namespace beast = boost::beast;
using Header = beast::http::field;

absl::Status Malformed(const std::string& cause) {
  return absl::InvalidArgumentError("the request is not valid HTTP/1.1: " + cause);
}

}  // namespace

struct RequestParser::Beast : beast::http::request_parser<beast::http::buffer_body> {};

RequestParser::RequestParser() : beast_(std::make_unique<Beast>()) {
  beast_->header_limit(kMaxHeadBytes);
  beast_->body_limit(UINT64_MAX);  // The limit depends on the route.
}

RequestParser::~RequestParser() = default;

absl::StatusOr<RequestHead> RequestParser::ParseHead(std::string_view bytes) {
  beast::error_code error;
  beast_->put(boost::asio::buffer(bytes.data(), bytes.size()), error);
  if (error) return Malformed(error.message());
  const auto& request = beast_->get();
  for (const Header single : {Header::host, Header::origin, Header::authorization,
                              Header::content_encoding, Header::transfer_encoding}) {
    if (request.count(single) > 1) return Malformed("it repeats " + std::string(to_string(single)));
  }
  knows_chunks_ = request.version() >= 11;
  if (knows_chunks_ && request.count(Header::host) == 0) return Malformed("it has no Host");
  if (request.count(Header::transfer_encoding) > 0 &&
      (!beast::iequals(request[Header::transfer_encoding], "chunked") || !knows_chunks_ ||
       request.count(Header::content_length) > 0))
    return Malformed("Transfer-Encoding may only be chunked, without a Content-Length");
  // A few compressed bytes can stand for gigabytes.
  if (const auto encoding = request[Header::content_encoding];
      !encoding.empty() && !beast::iequals(encoding, "identity")) {
    return WithHttpStatus(415, absl::InvalidArgumentError(
                                   "the body is compressed; send it without a Content-Encoding"));
  }
  wants_keep_alive_ = knows_chunks_ && request.keep_alive();
  expects_continue_ = knows_chunks_ && beast::iequals(request[Header::expect], "100-continue");

  std::string target(request.target());
  std::string host(request[Header::host]);
  // A target may be a whole URL, whose host then counts.
  if (target.starts_with("http://") || target.starts_with("https://")) {
    const size_t start = target.find("//") + 2;
    const size_t end = std::min(target.find('/', start), target.size());
    host = target.substr(start, end - start);
    target.erase(0, end);
  }
  const size_t question = target.find('?');
  RequestHead head{.method = std::string(request.method_string()),
                   .path = target.substr(0, question),
                   .query = question == std::string::npos ? "" : target.substr(question + 1),
                   .host = std::move(host),
                   .fetch_site = std::string(request["Sec-Fetch-Site"]),
                   .authorization = std::string(request[Header::authorization])};
  if (request.count(Header::origin) > 0) head.origin = std::string(request[Header::origin]);
  if (const auto length = beast_->content_length()) head.content_length = *length;
  beast_->get().clear();  // A call may wait long, and many small headers take much memory.
  return head;
}

absl::StatusOr<size_t> RequestParser::ParseBody(std::string_view bytes, std::string& body) {
  const size_t start = body.size();
  body.resize(start + bytes.size());
  auto& room = beast_->get().body();
  room.data = body.data() + start;
  room.size = bytes.size();
  size_t used = 0;
  beast::error_code error;
  while (!error && used < bytes.size() && !is_done())
    used += beast_->put(boost::asio::buffer(&bytes[used], bytes.size() - used), error);
  body.resize(body.size() - room.size);
  if (error && error != beast::http::error::need_more) return Malformed(error.message());
  if (error && bytes.size() - used > kMaxHeadBytes / 2)
    return Malformed("the head of a chunk, or the trailer, is too long");
  return used;
}

bool RequestParser::is_done() const { return beast_->is_done(); }

std::string_view ReasonOf(int status) {
  const auto reason = obsolete_reason(beast::http::int_to_status(status));
  return {reason.data(), reason.size()};
}

}  // namespace svgdb::http
