#include "server/cluster/nats/jetstream.h"

#include <nlohmann/json.hpp>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "core/base/quote.h"

namespace svgdb::cluster {
namespace {

using Json = nlohmann::json;

constexpr char kBucketStream[] = "KV_svgdb";
constexpr std::string_view kKeyPrefix = "$KV.svgdb.";
constexpr size_t kMaxBytesPerRead = 4 << 20;

// The error codes of JetStream's API.
constexpr int kMessageNotFound = 10037;
constexpr int kStreamNotFound = 10059;
constexpr int kWrongLastSequence = 10071;
constexpr int kNotClustered = 10074;
constexpr int kWriteInFlight = 10164;

// Returns the value at a JSON pointer, or null if the reply has none there.
Json At(const Json& reply, const char* path) {
  const Json::json_pointer pointer(path);
  return reply.contains(pointer) ? reply.at(pointer) : Json();
}

uint64_t NumberAt(const Json& reply, const char* path) {
  const Json value = At(reply, path);
  return value.is_number_unsigned() ? value.get<uint64_t>() : 0;
}

std::string TextAt(const Json& reply, const char* path) {
  const Json value = At(reply, path);
  return value.is_string() ? value.get<std::string>() : "";
}

absl::StatusCode CodeOf(const Json& reply, const std::string& text) {
  const uint64_t code = NumberAt(reply, "/error/err_code");
  if (code == kMessageNotFound) return absl::StatusCode::kOutOfRange;
  if (code == kStreamNotFound) return absl::StatusCode::kNotFound;
  if (code == kWrongLastSequence || code == kWriteInFlight) return absl::StatusCode::kAborted;
  if (code == kNotClustered) return absl::StatusCode::kUnimplemented;
  for (const char* sign : {"insufficient", "maximum", "exceeded", "no space"}) {
    if (text.find(sign) != std::string::npos) return absl::StatusCode::kResourceExhausted;
  }
  return absl::StatusCode::kUnavailable;
}

absl::StatusOr<Json> Parse(const absl::StatusOr<NatsMessage>& message) {
  SVGDB_RETURN_IF_ERROR(message.status());
  Json reply = Json::parse(message->data, nullptr, /*allow_exceptions=*/false);
  if (!reply.is_object()) return absl::UnavailableError("JetStream's reply is malformed");
  if (!reply.contains("error")) return reply;
  const std::string text = At(reply, "/error/description").dump();
  return absl::Status(CodeOf(reply, text), "JetStream says " + text);
}

absl::StatusOr<uint64_t> PositionIn(const absl::StatusOr<NatsMessage>& message) {
  const absl::StatusOr<Json> reply = Parse(message);
  if (absl::IsResourceExhausted(reply.status())) {
    return absl::ResourceExhaustedError(
        absl::StrCat(reply.status().message(), "; if NATS' store is full, raise its limit"));
  }
  SVGDB_RETURN_IF_ERROR(reply.status());
  const uint64_t position = NumberAt(*reply, "/seq");
  if (position == 0) return absl::UnavailableError("JetStream's reply has no position");
  return position;
}

absl::StatusOr<Json> Call(Nats& nats, const char* verb, const std::string& stream,
                          const Json& body = {}) {
  return Parse(nats.Request(
      {absl::StrCat("$JS.API.STREAM.", verb, ".", stream), body.is_null() ? "" : body.dump()}));
}

absl::StatusOr<std::optional<Record>> ReadFromLeader(Nats& nats, const std::string& stream,
                                                     const Json& query) {
  const absl::StatusOr<Json> reply = Call(nats, "MSG.GET", stream, query);
  if (absl::IsOutOfRange(reply.status())) return std::nullopt;
  SVGDB_RETURN_IF_ERROR(reply.status());
  Record record{NumberAt(*reply, "/message/seq"), ""};
  if (record.position == 0 || !absl::Base64Unescape(TextAt(*reply, "/message/data"), &record.data))
    return absl::UnavailableError("JetStream's reply is malformed");
  return record;
}

// Returns the part of a log's stream name and subjects that distinguishes it from every other log.
std::string LogId(const LogName& log, const char* separator) {
  std::string id = absl::StrCat(log.cluster, separator, log.collection, separator, log.shard);
  if (log.generation > 0) absl::StrAppend(&id, separator, log.generation);
  return id;
}

Json StreamConfig(const std::string& name, const std::string& subject, uint32_t copies) {
  return {{"name", name},           {"subjects", Json::array({subject})},
          {"num_replicas", copies}, {"storage", "file"},
          {"allow_direct", true},   {"discard", "new"},
          {"deny_delete", true}};
}

uint64_t NumberIn(const NatsMessage& message, const char* header) {
  uint64_t number = 0;
  return absl::SimpleAtoi(std::string(message.Header(header)), &number) ? number : 0;
}

std::optional<WallTime> TimeOf(const NatsMessage& message) {
  const std::optional<Instant> time = ParseInstant(message.Header("Nats-Time-Stamp"));
  if (!time.has_value()) return std::nullopt;
  return WallTime(std::chrono::seconds(time->seconds) +
                  std::chrono::nanoseconds(time->nanoseconds));
}

absl::StatusOr<Records> ReadDirect(Nats& nats, const std::string& stream, const Json& query) {
  SVGDB_ASSIGN_OR_RETURN(std::vector<NatsMessage> replies,
                         nats.RequestBatch({"$JS.API.DIRECT.GET." + stream, query.dump()}));
  const NatsMessage last = std::move(replies.back());
  replies.pop_back();
  const std::string_view status = last.Header("Status");
  if (status == "408")
    return absl::FailedPreconditionError("NATS cannot read in batches; it must be 2.12 or newer");
  if (status != "204" && status != "404")
    return absl::UnavailableError("JetStream answered a read with status " + Quote(status));
  Records found;
  for (NatsMessage& reply : replies) {
    const std::string_view subject = reply.Header("Nats-Subject");
    found.records.push_back(
        {NumberIn(reply, "Nats-Sequence"), std::move(reply.data),
         std::string(subject.starts_with(kKeyPrefix) ? subject.substr(kKeyPrefix.size()) : ""),
         TimeOf(reply)});
  }
  const uint64_t pending = NumberIn(last, "Nats-Num-Pending");
  if (query.contains("multi_last")) {
    // Each message carries the position of the one before it, so a message that was lost in transit
    // shows as a break in that chain.
    for (size_t i = 0; i <= replies.size(); ++i) {
      if (NumberIn(i < replies.size() ? replies[i] : last, "Nats-Last-Sequence") !=
          (i == 0 ? 0 : found.records[i - 1].position))
        return absl::UnavailableError("JetStream's reply is incomplete");
    }
    found.end = NumberIn(last, "Nats-UpTo-Sequence");
  } else if (!found.records.empty()) {
    found.end = found.records.back().position + pending;
  }
  return found;
}

}  // namespace

std::string LogName::stream() const { return "svgdb-" + LogId(*this, "-"); }
std::string LogName::subject() const { return "svgdb.log." + LogId(*this, "."); }
std::string LogName::republish_subject() const { return "svgdb.echo." + LogId(*this, "."); }

absl::Status JetStream::CreateLog(const LogName& log, uint32_t copies) const {
  Json config = StreamConfig(log.stream(), log.subject(), copies);
  config["republish"] = {{"src", log.subject()}, {"dest", log.republish_subject()}};
  if (log.generation > 0) config["first_seq"] = log.first_position();
  return Call(nats_, "CREATE", log.stream(), config).status();
}

absl::Status JetStream::DeleteLog(const LogName& log) const {
  const absl::Status status = Call(nats_, "DELETE", log.stream()).status();
  return absl::IsNotFound(status) ? absl::OkStatus() : status;
}

std::vector<absl::StatusOr<uint64_t>> JetStream::Append(
    std::span<const NatsRequest> messages) const {
  std::vector<absl::StatusOr<uint64_t>> positions;
  for (const absl::StatusOr<NatsMessage>& reply : nats_.RequestEach(messages))
    positions.push_back(PositionIn(reply));
  return positions;
}

absl::StatusOr<Records> JetStream::Read(const LogName& log, uint64_t first,
                                        size_t max_records) const {
  return ReadDirect(nats_, log.stream(),
                    {{"seq", first},
                     {"batch", max_records},
                     {"max_bytes", kMaxBytesPerRead},
                     {"next_by_subj", log.subject()}});
}

absl::StatusOr<std::optional<Record>> JetStream::EntryAt(const LogName& log,
                                                         uint64_t position) const {
  return ReadFromLeader(nats_, log.stream(), {{"seq", position}});
}

absl::StatusOr<Extent> JetStream::ExtentOf(const LogName& log) const {
  SVGDB_ASSIGN_OR_RETURN(const Json info, Call(nats_, "INFO", log.stream()));
  return Extent{NumberAt(info, "/state/first_seq"), NumberAt(info, "/state/last_seq")};
}

absl::Status JetStream::TrimBefore(const LogName& log, uint64_t position) const {
  // JetStream would purge the whole stream for a position of 0 or 1.
  if (position <= log.first_position()) return absl::OkStatus();
  return Call(nats_, "PURGE", log.stream(), {{"seq", position}}).status();
}

absl::StatusOr<bool> JetStream::HasLogs() const {
  SVGDB_ASSIGN_OR_RETURN(
      const Json names,
      Parse(nats_.Request({"$JS.API.STREAM.NAMES", R"({"subject": "svgdb.log.>"})"})));
  return NumberAt(names, "/total") > 0;
}

absl::StatusOr<uint32_t> JetStream::CreateBucket(uint32_t copies) const {
  absl::StatusOr<Json> info = Call(nats_, "INFO", kBucketStream);
  if (absl::IsNotFound(info.status())) {
    Json config = StreamConfig(kBucketStream, std::string(kKeyPrefix) + ">", copies);
    config.update({{"max_msgs_per_subject", 1}, {"allow_rollup_hdrs", true}});
    info = Call(nats_, "CREATE", kBucketStream, config);
    if (absl::IsUnimplemented(info.status()) && copies > 1) return CreateBucket(1);
  }
  SVGDB_RETURN_IF_ERROR(info.status());
  return NumberAt(*info, "/config/num_replicas");
}

absl::StatusOr<uint64_t> JetStream::Put(const std::string& key, std::string value,
                                        std::optional<uint64_t> expected) const {
  NatsRequest request{std::string(kKeyPrefix) + key, std::move(value)};
  if (expected.has_value())
    request.headers["Nats-Expected-Last-Subject-Sequence"] = absl::StrCat(*expected);
  return PositionIn(nats_.Request(request));
}

absl::StatusOr<Records> JetStream::ChangesAfter(uint64_t position) const {
  return ReadDirect(
      nats_, kBucketStream,
      {{"seq", position + 1}, {"multi_last", Json::array({std::string(kKeyPrefix) + ">"})}});
}

absl::StatusOr<std::optional<Record>> JetStream::Get(const std::string& key) const {
  return ReadFromLeader(nats_, kBucketStream, {{"last_by_subj", std::string(kKeyPrefix) + key}});
}

absl::Status JetStream::Erase(const std::string& key) const {
  return Call(nats_, "PURGE", kBucketStream, {{"filter", std::string(kKeyPrefix) + key}}).status();
}

absl::StatusOr<std::string> JetStream::ReplaceBucketLeader() const {
  SVGDB_ASSIGN_OR_RETURN(const Json info, Call(nats_, "INFO", kBucketStream));
  if (NumberAt(info, "/config/num_replicas") <= 1)
    return absl::FailedPreconditionError("the bucket has a single copy");
  SVGDB_RETURN_IF_ERROR(Call(nats_, "LEADER.STEPDOWN", kBucketStream).status());
  return TextAt(info, "/cluster/leader");
}

std::vector<NatsServerState> JetStream::QueryServers(size_t enough) const {
  std::vector<NatsServerState> servers;
  for (const NatsMessage& message : nats_.Gather({"$SYS.REQ.SERVER.PING.VARZ"}, 500ms, enough)) {
    const Json reply = Parse(message).value_or(Json::object());
    if (!At(reply, "/data/jetstream/config").is_object()) continue;
    servers.push_back(
        {.name = TextAt(reply, "/server/name"),
         .version = TextAt(reply, "/server/ver"),
         .syncs_always = At(reply, "/data/jetstream/config/sync_always") == true,
         .store = {.used_bytes = NumberAt(reply, "/data/jetstream/stats/storage"),
                   .limit_bytes = NumberAt(reply, "/data/jetstream/config/max_storage")}});
  }
  return servers;
}

absl::StatusOr<NatsAccountState> JetStream::QueryAccount() const {
  SVGDB_ASSIGN_OR_RETURN(const Json info, Parse(nats_.Request({"$JS.API.INFO"})));
  return NatsAccountState{.api_level = NumberAt(info, "/api/level"),
                          .store = {.used_bytes = NumberAt(info, "/storage"),
                                    .limit_bytes = NumberAt(info, "/limits/max_storage")}};
}

}  // namespace svgdb::cluster
