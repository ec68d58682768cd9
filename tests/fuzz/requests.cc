// Every RPC, from its bytes to its reply, on a small collection. The first byte chooses the RPC.

#include <google/protobuf/text_format.h>

#include <algorithm>

#include "core/base/utf8.h"
#include "server/api/handlers.h"
#include "server/api/messages/parse.h"
#include "server/api/standalone.h"
#include "server/grpc/rpcs.h"
#include "svgdb/v1/service.pb.h"
#include "tests/fuzz/scratch_database.h"

namespace svgdb::fuzz {
namespace {

// `name` is that of a message in service.proto.
std::unique_ptr<google::protobuf::Message> NewMessage(const std::string& name) {
  const auto* type = v1::SearchRequest::descriptor()->file()->FindMessageTypeByName(name);
  return std::unique_ptr<google::protobuf::Message>(
      google::protobuf::MessageFactory::generated_factory()->GetPrototype(type)->New());
}

class OneRequest final : public Exchange {
 public:
  OneRequest(std::string rpc, std::string_view bytes) : rpc_(std::move(rpc)), bytes_(bytes) {}

  absl::StatusOr<bool> Receive(google::protobuf::Message& request) override {
    if (std::exchange(received_, true)) return false;
    absl::Status status = ParseRequest(bytes_, request, ClaimLittle);
    if (!status.ok()) return status;
    return true;
  }

  absl::Status Send(std::string reply, bool /*last*/) override {
    Require(NewMessage(rpc_ + "Response")->ParseFromString(reply), "a client can read the reply");
    return absl::OkStatus();
  }

 private:
  std::string rpc_;
  std::string_view bytes_;
  bool received_ = false;
};

const Rpc& RpcOf(std::string_view input) {
  return AllRpcs()[static_cast<uint8_t>(input[0]) % AllRpcs().size()];
}

absl::Status Call(Database& database, std::string_view input) {
  OneRequest exchange(RpcOf(input).name, input.substr(1));
  const std::unique_ptr<api::Deployment> standalone = api::MakeStandalone(database);
  api::Handlers handlers(*standalone);
  return RpcOf(input).serve(handlers, exchange, {.claim = ClaimLittle, .check_room = ClaimLittle});
}

std::string Encode(const std::string& rpc, const std::string& text) {
  const std::unique_ptr<google::protobuf::Message> request = NewMessage(rpc + "Request");
  Require(google::protobuf::TextFormat::ParseFromString(text, request.get()), text);
  const auto place = std::ranges::find(AllRpcs(), rpc, &Rpc::name) - AllRpcs().begin();
  return static_cast<char>(place) + request->SerializeAsString();
}

const std::string& Upsert() {
  static const std::string input = Encode("Upsert", R"(collection: "c"
    points {id {number: 1} vector {values: [1, 2]} payload {
      fields {key: "a" value {int_value: 1}}
      fields {key: "t" value {string_value: "2025-03-01T21:00:00+09:00"}}
      fields {key: "b" value {list_value {values {string_value: "x"} values {object_value {
        fields {key: "c" value {double_value: 0.5}}}}}}}}}
    points {id {text: "t"} vector {packed: "12341234"} payload {fields {key: "a" value {}}}}
    points {id {number: 2} vector {values: [1, 2]}
      vectors {key: "h" value {dense {values: [1, 2]}}}
      vectors {key: "s" value {sparse {indices: [9, 3] values: [1, -2]}}}
      vectors {key: "m" value {multi {dimension: 2 rows {values: [1, 2, 3, 4]}}}}})");
  return input;
}

bool RunRequests(std::string_view input) {
  const google::protobuf::LogSilencer silencer;
  if (input.empty()) return false;
  Database& database = FreshCollection();
  const absl::Status status = Call(database, input);
  const std::string message(status.message());
  Require(!absl::IsInternal(status) && !absl::IsDataLoss(status), message);
  Require(message.size() < 4000 && IsUtf8(message), "an error is short text: " + message);
  if (!status.ok()) {
    RequireUnchanged(database);
  } else if (RpcOf(input).rules.effect != api::Effect::kReads) {
    for (const LazyPtr& lazy : database.List())
      RequireSound(database, *database.Find(lazy->name()).value());
  }
  return status.ok();
}

std::vector<std::string> SeedsOfRequests() {
  const std::string filter = R"(filter {any_of {filters {condition {field: "a" lt {int_value: 5}}}
    filters {negation {condition {field: "b.c" one_of {values {bool_value: true}}}}}}})";
  return {
      Upsert(),
      Encode("CreateCollection", "name: 'd' dimension: 3 metric: METRIC_DOT vectors_on_disk: true"),
      Encode("UpdateCollection", "name: 'c' target_recall: 0.9"),
      Encode("DropCollection", "name: 'c'"),
      Encode("UpdateAliases", "set {name: 'a' collection: 'c'}"),
      Encode("Delete", "collection: 'c' selector {" + filter + "}"),
      Encode("UpdatePayload",
             "collection: 'c' selector {ids {ids {number: 1}}} remove: 'b.c' "
             "set {fields {key: 'é' value {string_value: 'é'}}}"),
      Encode("UpdatePayload",
             "collection: 'c' selector {filter {condition {id {none_of {ids {text: 't'}}}}}} "
             "set_paths {fields {key: 'm.g' value {int_value: 5}} fields {key: 'n' value {}}}"),
      Encode("Delete", R"(collection: 'c' selector {filter {all_of {
        filters {condition {field: 'id' eq {int_value: 1}}}
        filters {negation {condition {id {gte {number: 2}}}}}}}})"),
      Encode("Count", R"(collection: 'c' filter {all_of {
        filters {condition {field: 't' time {gt: '2025-03-01T11:00:00.5Z'}}}
        filters {condition {field: 't' time {none_of {times: '20250301'}}}}}})"),
      Encode("Scroll", R"(collection: 'c' limit: 1 cursor: 'c\0\0\0\0\0\0\0\0\1d\1eta')"),
      Encode("Scroll", "collection: 'c' limit: 1"),
      Encode("Count", R"(collection: 'c' filter {any_of {
        filters {condition {field: 'a' ne {int_value: 1}}}
        filters {condition {field: 'b' lte {string_value: 'x'}}}
        filters {condition {field: 'b.c' exists: true}}}})"),
      Encode("DescribeCollection", "name: 'c'"),
      Encode("ListCollections", ""),
      Encode("ListAliases", ""),
      Encode("Get", "collection: 'c' ids {text: 't'} projection {payload_fields: 'b.c'}"),
      Encode("Count", "collection: 'c' " + filter),
      Encode("Scroll", "collection: 'c' cursor: 'ta' limit: 2 max_bytes: 50 " + filter),
      Encode("Search",
             "collection: 'c' queries {vector {values: [1, 0]}} queries {id {number: 1}} "
             "k: 2 window: 9 max_distance: 1 explain: true projection {vector: true} "
             "group_by {field: 'b' size: 2} " +
                 filter),
      Encode("CreateCollection",
             "name: 'e' dimension: 1 text_fields {name: 'b' language: 'greek'}"),
      Encode("UpdateCollection",
             "name: 'c' text_fields {fields {name: 'b.c' language: 'english'}}"),
      Encode("Search", R"(collection: 'c' k: 2 group_by {field: 'b' size: 2} explain: true
        filter {condition {field: 'b' match: 'x'}} queries {text {text: '"x y" é-z' field: 'b'}}
        queries {hybrid {queries {text {text: 'x'}} queries {id {number: 1}} weights: [1, 2]
                         fusion: FUSION_RRF depth: 3}})"),
      Encode("CreateCollection", R"(name: 'f' vectors {name: 's' kind: VECTOR_KIND_SPARSE}
        vectors {dimension: 2 dtype: DTYPE_FLOAT16 vectors_on_disk: true})"),
      Encode("UpdateCollection", R"(name: 'c' drop_vectors: ['', 'm']
        add_vectors {name: 'n' kind: VECTOR_KIND_MULTI dimension: 3})"),
      Encode("UpdateVectors", R"(collection: 'c' points {id {number: 1} vectors {key: '' value {}}
        vectors {key: 's' value {sparse {indices: 3 values: 1}}}})"),
      Encode("Search", R"(collection: 'c' projection {vector_names: ['s', 'm']}
        filter {condition {has_vector: 'h'}} queries {vector_name: 's' id {number: 2}}
        queries {hybrid {queries {vector_name: 's' sparse {indices: 3 values: 1}}
                         queries {vector_name: 'm' multi {dimension: 2 rows {values: [1, 0]}}}}
                 rerank {vector_name: 'h' vector {dense {values: [1, 0]}} depth: 2}})"),
      Encode("Snapshot", "collection: 'c'"),
      Encode("Replace",
             "collection: 'c' points {id {text: 'u'} vector {values: [2, 1]}} "
             "only_if {condition {field: 'a' exists: true}} " +
                 filter),
      Encode("Delete", R"(collection: 'c' selector {filter {condition {id {prefix: 't'}}}}
        only_if {condition {field: 'b' prefix: 'x'}})"),
      Encode("Facet", "collection: 'c' field: 'b' limit: 2 " + filter),
      Encode("Scroll", "collection: 'c' limit: 1 order_by {field: 't' descending: true}"),
      Encode("Search",
             "collection: 'c' queries {text {text: 'x'}} queries {id {number: 1}} "
             "diversity: 0.5 diversity_depth: 3"),
      Encode("UpdateCollection", "name: 'c' expiry_field: 't'"),
      Encode("CreateCollection", "name: 'g' dimension: 1 expiry_field: 't' shard_separator: '#'"),
      Encode("Sample", "collection: 'c' limit: 2 seed: 5 " + filter),
      Encode("GetEdges", "collection: 'c' ids {number: 2} vector_name: 'h'"),
      Encode("ListCollections", "after: 'a' limit: 1"),
  };
}

}  // namespace

Database& FreshCollection() {
  Database& database = ScratchDatabase::Fresh();
  Schema schema = Schema::OfOneVector({2, Metric::kCosine});
  schema.Add({"h", {.dimension = 2, .metric = Metric::kCosine, .dtype = Dtype::kFloat16}});
  schema.Add({"s", {0, Metric::kDot}, VectorKind::kSparse});
  schema.Add({"m", {2, Metric::kCosine}, VectorKind::kMulti});
  Require(database.Create({.name = "c", .schema = schema, .text_fields = {{"b"}}}).ok() &&
              Call(database, Upsert()).ok(),
          "the collection can be set up");
  return database;
}

constinit const Target kRequests = {"requests", RunRequests, SeedsOfRequests};

}  // namespace svgdb::fuzz
