// The requests and responses of one client's connection, and how long that client may take.
#pragma once

#include <atomic>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "server/http/message.h"
#include "server/http/request_parser.h"
#include "server/http/socket.h"

namespace svgdb::http {

// One thread at a time uses it, except for the functions that say otherwise.
class Connection {
 public:
  enum class Progress { kWaiting, kHasRequest, kEnded };

  // The time for a request's head, and for each piece of a JSON body.
  static constexpr std::chrono::seconds kPatience{10};
  static constexpr size_t kPieceBytes = 64 << 10;

  // No wait for the client is longer than `stall_timeout`.
  Connection(UniqueFd descriptor, TlsSession tls, Clock::duration stall_timeout);

  // Thread-safe.
  const Socket& socket() const { return socket_; }
  // Thread-safe. Since when the server has been waiting for the client, or the end of time.
  Clock::time_point waiting_since() const { return waiting_since_; }
  // Thread-safe. When the next head is due, or the end of time during a request.
  Clock::time_point head_due() const { return head_due_; }

  // Reads what has come of the next head. It blocks only to refuse a bad one.
  Progress ReadHead();
  // Whether bytes of the next request have been received along with the last.
  bool has_unread_bytes() const { return !unread_.empty(); }

  // The functions below are for the request whose head has been read.

  const RequestHead& head() const { return head_; }

  // Appends about kPieceBytes of the body, or its rest. Returns false if there was no more.
  absl::StatusOr<bool> ReadPiece(std::string& body, Clock::time_point deadline);

  // Every response to this request gets these lines among its headers.
  void set_common_headers(std::string headers) { common_headers_ = std::move(headers); }

  void Send(const Response& response);

  // Sends the next part of a body of unknown length, after the head of `response` if it is the
  // first. Returns false if the client has gone. A body without its last part breaks the
  // connection, which tells the client that it is not whole.
  bool SendPart(const Response& response, std::string_view part, bool is_last,
                Clock::time_point deadline = Clock::time_point::max());
  bool has_begun_response() const { return state_ != State::kUnanswered; }

  // Returns whether the connection can carry another request.
  bool FinishRequest();

 private:
  enum class State { kUnanswered, kSending, kAnswered };

  // Adds to `unread_` what has come. The result is that of Socket::Read().
  ssize_t Receive();
  // Returns the length of the head at the front of `unread_`, or 0 if it is not whole.
  absl::StatusOr<size_t> MeasureHead();
  Progress Refuse(const absl::Status& failure);
  void ExpectHead(Clock::duration within);
  absl::Status ParseUnread(std::string& body);

  std::string HeadOf(const Response& response, std::string_view framing);
  bool Write(std::string_view bytes, Clock::time_point deadline = Clock::time_point::max());
  bool Await(Clock::time_point since, Clock::time_point deadline);
  void DrainAndEnd();

  Socket socket_;
  const Clock::duration stall_timeout_;
  std::atomic<Clock::time_point> waiting_since_;
  std::atomic<Clock::time_point> head_due_;

  std::string unread_;
  // The end of the head is not within this many bytes of `unread_`.
  size_t searched_ = 0;

  std::optional<RequestParser> parser_;
  RequestHead head_;
  std::string common_headers_;
  State state_ = State::kUnanswered;
  bool owes_continue_ = false;
  bool stays_open_ = false;
};

}  // namespace svgdb::http
