// The requests of the public API as decoded values, which is how every transport hands them to the
// handlers. service.proto says what each field means.
//
// A request borrows its vectors and its messages from whatever it was decoded from.
#pragma once

#include <algorithm>
#include <cstdint>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "server/api/scroll_cursor.h"
#include "server/engine/mutation.h"
#include "server/engine/reader.h"

namespace svgdb::v1 {
class DeleteRequest;
class Filter;
class ReplaceRequest;
class UpdatePayloadRequest;
class UpdateVectorsRequest;
class UpsertRequest;
}  // namespace svgdb::v1

namespace svgdb::api {

// How a new collection is spread over a cluster. Each part has a default.
struct Spread {
  std::optional<uint32_t> shards;
  std::optional<uint32_t> replicas;
};

struct CreateRequest {
  std::string name;
  uint32_t dimension = 0;
  Metric metric = Metric::kL2;
  bool vectors_on_disk = false;
  std::optional<double> target_recall;
  Spread spread;
  bool learning = true;
  TextFieldSpecs text_fields{};
  std::vector<FieldSpec> vectors{};
  std::string expiry_field{};
  std::string shard_separator{};
};

struct UpdateCollectionRequest {
  std::string name;
  Settings settings;
  std::optional<uint32_t> replicas;
};

struct ListRequest {
  std::string after;
  std::optional<uint32_t> limit;
};

struct UpdateAliasesRequest {
  std::vector<std::string> remove;
  Aliases set;
};

struct RestoreRequest {
  std::string name;
  Spread spread;
};

struct UpdateNodeRequest {
  std::string name;
  std::optional<bool> draining;
};

// An upsert, a replace, a delete or an update of payloads or vectors.
struct WriteRequest {
  std::string collection;
  Mutation mutation;
  // The same write as a message. A cluster logs the message as the client sent it, so that nodes of
  // any release recognise a resend by its bytes.
  std::variant<const v1::UpsertRequest*, const v1::DeleteRequest*, const v1::UpdatePayloadRequest*,
               const v1::UpdateVectorsRequest*, const v1::ReplaceRequest*>
      message;
};

// The parts of each point that a read returns, beside its id.
struct Projection {
  // Whether every point must have the unnamed vector, as the clients of the first release expect.
  bool RequiresVector() const { return vector && !all_vectors && vector_names.empty(); }
  bool Wants(const FieldSpec& field) const {
    if (!vector_names.empty()) return std::ranges::count(vector_names, field.name) > 0;
    return all_vectors || (vector && field.name.empty());
  }

  bool vector = false;
  bool payload = false;
  std::vector<std::string> payload_fields{};
  bool all_vectors = false;
  std::vector<std::string> vector_names{};
};

// In the reads below, `filter_message` is the message that the filter was decoded from, and must be
// set. A decoded Filter cannot be encoded again, so remote shards get this message.

struct GetRequest {
  std::string collection{};
  std::vector<PointId> ids{};
  Projection projection{};
  bool allow_stale = false;
};

struct CountRequest {
  std::string collection{};
  Filter filter{};
  const v1::Filter* filter_message = nullptr;
  bool allow_stale = false;
};

struct FacetRequest {
  // The limit with which a shard is asked for every value.
  static constexpr size_t kAllValues = SIZE_MAX;

  std::string collection{};
  std::string field{};
  Filter filter{};
  const v1::Filter* filter_message = nullptr;
  size_t limit = 10;
  bool allow_stale = false;
};

struct ScrollRequest {
  std::string collection{};
  Filter filter{};
  const v1::Filter* filter_message = nullptr;
  OrderBy order{};
  ScrollCursor cursor{};
  uint32_t limit = 100;
  uint32_t max_bytes = 3 << 20;
  Projection projection{};
  bool allow_stale = false;
};

struct SampleRequest {
  std::string collection{};
  Filter filter{};
  const v1::Filter* filter_message = nullptr;
  uint32_t limit = 100;
  uint64_t seed = 0;
  Projection projection{};
  bool allow_stale = false;
};

struct EdgesRequest {
  std::string collection{};
  std::vector<PointId> ids{};
  std::string vector_name{};
  bool allow_stale = false;
};

// Asks a shard for the statistics of each query.
struct TextStatisticsRequest {
  std::vector<TextQuery> queries;
};

// One group of the result of one query.
struct GroupOfQuery {
  // A place in SearchSpec::AllUnfused().
  uint32_t query = 0;
  Json key;
};

struct SearchRequest {
  size_t results() const {
    if (!within_groups.empty()) return within_groups.size();
    return search.unfused ? search.AllUnfused().size() : search.queries.size();
  }

  std::string collection;
  SearchSpec search;
  const v1::Filter* filter_message = nullptr;
  Projection projection;
  bool explain = false;
  bool allow_stale = false;
  // Set only in the second round of a grouped search over several shards. There is then one result
  // for each of these groups, with that group's hits, in place of one for each query.
  std::vector<GroupOfQuery> within_groups;
  // A shard ignores these two.
  double diversity = 0;
  std::optional<size_t> diversity_depth{};
};

}  // namespace svgdb::api
