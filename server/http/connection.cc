#include "server/http/connection.h"

#include <algorithm>
#include <array>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "core/base/status_macros.h"
#include "server/http/errors.h"

namespace svgdb::http {
namespace {

// It is above the 60 seconds after which load balancers give up an idle connection.
constexpr std::chrono::seconds kKeepAlive(75);
constexpr std::chrono::seconds kSilenceWhileDraining(1);
constexpr size_t kReceiveBytes = 32 << 10;
constexpr Clock::time_point kNever = Clock::time_point::max();

// No response may be cached, taken for another type, or embedded by another site.
constexpr char kSafetyHeaders[] =
    "Cache-Control: no-store\r\n"
    "X-Content-Type-Options: nosniff\r\n"
    "Cross-Origin-Resource-Policy: same-origin\r\n";

absl::Status TooSlow(const char* part) {
  return WithHttpStatus(
      408, absl::DeadlineExceededError(absl::StrFormat("the request's %s came too slowly", part)));
}

}  // namespace

Connection::Connection(UniqueFd descriptor, TlsSession tls, Clock::duration stall_timeout)
    : socket_(std::move(descriptor), std::move(tls)), stall_timeout_(stall_timeout) {
  ExpectHead(kPatience);
}

void Connection::ExpectHead(Clock::duration within) {
  const Clock::time_point now = Clock::now();
  waiting_since_ = now;
  head_due_ = now + std::min(within, stall_timeout_);
}

ssize_t Connection::Receive() {
  std::array<char, kReceiveBytes> buffer;
  const ssize_t count = socket_.Read(buffer);
  if (count > 0) unread_.append(buffer.data(), count);
  return count;
}

absl::StatusOr<size_t> Connection::MeasureHead() {
  // Some clients end a body with a line break that they do not count.
  unread_.erase(0, unread_.find_first_not_of("\r\n"));
  if (unread_.empty()) return 0;
  if (!absl::ascii_isalpha(unread_.front()))
    return absl::InvalidArgumentError("this is not HTTP/1.1, and the port has no TLS");
  size_t end = unread_.find('\n', searched_);
  for (; end != std::string::npos; end = unread_.find('\n', end + 1)) {
    if (unread_[end - 1] != '\r')
      return absl::InvalidArgumentError("a line of the request's head ends without CR LF");
    if (unread_[end - 2] == '\n') break;
  }
  searched_ = unread_.size();
  if (std::min(end, unread_.size()) < kMaxHeadBytes) return end == std::string::npos ? 0 : end + 1;
  return WithHttpStatus(431,
                        absl::InvalidArgumentError("the request's head is larger than 32 KiB"));
}

Connection::Progress Connection::ReadHead() {
  size_t length = 0;
  while (true) {
    const absl::StatusOr<size_t> measured = MeasureHead();
    if (!measured.ok()) return Refuse(measured.status());
    length = *measured;
    if (length > 0) break;
    const Clock::time_point now = Clock::now();
    if (now >= head_due()) return unread_.empty() ? Progress::kEnded : Refuse(TooSlow("head"));
    // A head that has begun gets less time than an idle connection.
    if (!unread_.empty()) head_due_ = std::min(head_due(), now + kPatience);
    const ssize_t count = Receive();
    if (count == Socket::kEnded) return Progress::kEnded;
    if (count == Socket::kWouldBlock) return Progress::kWaiting;
  }
  waiting_since_ = head_due_ = kNever;
  absl::StatusOr<RequestHead> head = parser_.emplace().ParseHead({unread_.data(), length});
  if (!head.ok()) return Refuse(head.status());
  unread_.erase(0, length);
  searched_ = 0;
  head_ = *std::move(head);
  owes_continue_ = parser_->expects_continue();
  stays_open_ = parser_->wants_keep_alive();
  return Progress::kHasRequest;
}

Connection::Progress Connection::Refuse(const absl::Status& failure) {
  head_due_ = kNever;
  stays_open_ = false;
  Send(ResponseTo(failure));
  DrainAndEnd();
  return Progress::kEnded;
}

absl::Status Connection::ParseUnread(std::string& body) {
  const absl::StatusOr<size_t> used = parser_->ParseBody(unread_, body);
  if (used.ok()) unread_.erase(0, *used);
  stays_open_ = stays_open_ && used.ok();
  return used.status();
}

absl::StatusOr<bool> Connection::ReadPiece(std::string& body, Clock::time_point deadline) {
  if (parser_->is_done()) return false;
  if (std::exchange(owes_continue_, false)) Write("HTTP/1.1 100 Continue\r\n\r\n");
  const Clock::time_point start = Clock::now();
  const size_t wanted = body.size() + kPieceBytes;
  while (true) {
    SVGDB_RETURN_IF_ERROR(ParseUnread(body));
    if (parser_->is_done() || body.size() >= wanted) return true;
    const ssize_t count = Receive();
    if (count == Socket::kEnded)
      return absl::InvalidArgumentError("the connection ended before the request's body did");
    if (count == Socket::kWouldBlock ? !Await(start, deadline) : Clock::now() > deadline)
      return TooSlow("body");
  }
}

std::string Connection::HeadOf(const Response& response, std::string_view framing) {
  // A body that has come already need not cost a refused request its connection.
  std::string skipped;
  stays_open_ = stays_open_ && ParseUnread(skipped).ok() && parser_->is_done();
  state_ = State::kSending;
  std::string head = "HTTP/1.1 " + std::to_string(response.status) + " ";
  head.reserve(512 + response.body.size());
  head.append(ReasonOf(response.status)).append("\r\nContent-Type: ").append(response.content_type);
  head.append("\r\n").append(kSafetyHeaders).append(common_headers_).append(response.headers);
  return head.append(framing).append(stays_open_ ? "\r\n" : "Connection: close\r\n\r\n");
}

void Connection::Send(const Response& response) {
  std::string bytes =
      HeadOf(response, "Content-Length: " + std::to_string(response.body.size()) + "\r\n");
  if (head_.method != "HEAD") bytes += response.body;
  if (Write(bytes)) state_ = State::kAnswered;
}

bool Connection::SendPart(const Response& response, std::string_view part, bool is_last,
                          Clock::time_point deadline) {
  // For HTTP/1.0, the end of the connection is the end of the body.
  const bool has_chunks = parser_->knows_chunks();
  std::string bytes;
  if (!has_begun_response())
    bytes = HeadOf(response, has_chunks ? "Transfer-Encoding: chunked\r\n" : "");
  if (head_.method != "HEAD") {
    const bool is_chunk = has_chunks && !part.empty();
    if (is_chunk) absl::StrAppendFormat(&bytes, "%x\r\n", part.size());
    bytes.append(part).append(is_chunk ? "\r\n" : "");
    if (has_chunks && is_last) bytes += "0\r\n\r\n";
  }
  if (!Write(bytes, deadline)) return false;
  if (is_last) state_ = State::kAnswered;
  return true;
}

bool Connection::Write(std::string_view bytes, Clock::time_point deadline) {
  const Clock::time_point start = Clock::now();
  while (!bytes.empty()) {
    const ssize_t count = socket_.Write(bytes);
    if (count > 0) {
      bytes.remove_prefix(count);
    } else if (count == Socket::kEnded ||
               !Await(start, std::min(deadline, start + stall_timeout_))) {
      stays_open_ = false;
      return false;
    }
  }
  return true;
}

bool Connection::Await(Clock::time_point since, Clock::time_point deadline) {
  waiting_since_ = since;
  const bool is_ready = socket_.Await(deadline);
  waiting_since_ = kNever;
  return is_ready;
}

// Closing a socket with unread input resets it, and the client may then never see the response.
void Connection::DrainAndEnd() {
  socket_.EndWriting();
  const Clock::time_point start = Clock::now();
  for (ssize_t count = 1; count != Socket::kEnded && Clock::now() < start + kPatience;) {
    unread_.clear();
    count = Receive();
    if (count == Socket::kWouldBlock && !Await(start, Clock::now() + kSilenceWhileDraining)) return;
  }
}

bool Connection::FinishRequest() {
  if (state_ != State::kAnswered) return false;
  if (!stays_open_) {
    DrainAndEnd();
    return false;
  }
  parser_.reset();
  head_ = {};
  common_headers_.clear();
  state_ = State::kUnanswered;
  if (unread_.empty()) unread_.shrink_to_fit();
  ExpectHead(kKeepAlive);
  return true;
}

}  // namespace svgdb::http
