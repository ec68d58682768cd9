// The command `svgdb search`.

#include <algorithm>
#include <cstdint>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "client/base/try.h"
#include "client/cli/collection_pin.h"
#include "client/cli/command.h"
#include "client/cli/file_batches.h"
#include "client/cli/file_options.h"
#include "client/cli/output.h"
#include "client/cli/request_parts.h"
#include "client/cli/result_printer.h"
#include "client/cli/vector_text.h"
#include "client/cpp/client.h"
#include "client/cpp/point.h"
#include "client/cpp/query.h"
#include "client/formats/vector_reader.h"

namespace svgdb::cli {
namespace {

using client::Client;

// Builds the request from the arguments, leaving its queries empty.
absl::StatusOr<v1::SearchRequest> ParseRequest(const Arguments& arguments) {
  v1::SearchRequest request;
  request.set_collection(arguments.Text("NAME"));
  request.set_allow_stale(arguments.Has(kAllowStale.name));
  SVGDB_TRY_ASSIGN(const auto k, arguments.Number<uint32_t>("-k"));
  request.set_k(k.value_or(10));
  SVGDB_TRY_ASSIGN(const auto window, arguments.Number<uint32_t>("--window"));
  if (window) request.set_window(*window);
  SVGDB_TRY(ParseTargetRecall(arguments, request));
  SVGDB_TRY_ASSIGN(const auto max_distance, arguments.Number<float>("--max-distance"));
  if (max_distance) request.set_max_distance(*max_distance);
  if (arguments.Has(kFilter.name)) {
    SVGDB_TRY_ASSIGN(*request.mutable_filter(), ParseFilter(arguments));
  }
  *request.mutable_projection() =
      ParseProjection(arguments, arguments.Has(kWithVector.name), arguments.Has("--with-payload"));
  request.set_exact(arguments.Has("--exact"));
  request.set_explain(arguments.Has("--explain"));
  SVGDB_TRY_ASSIGN(const auto diversity, arguments.Number<double>("--diversity"));
  request.set_diversity(diversity.value_or(0));
  SVGDB_TRY_ASSIGN(const auto candidates, arguments.Number<uint32_t>("--diversity-depth"));
  if (candidates) request.set_diversity_depth(*candidates);

  SVGDB_TRY_ASSIGN(const auto group_size, arguments.Number<uint32_t>("--group-size"));
  if (arguments.Has("--group-by")) {
    request.mutable_group_by()->set_field(arguments.Text("--group-by"));
    request.mutable_group_by()->set_size(group_size.value_or(1));
  } else if (group_size) {
    return absl::InvalidArgumentError("--group-size needs --group-by");
  }
  return request;
}

// Keeps a call far below the API's limits on queries x k and on the sizes of request and reply.
size_t QueriesPerBatch(const v1::SearchRequest& request, size_t dimension) {
  constexpr size_t kReplyBytes = 16U << 20U;
  constexpr size_t kHitBytes = 64;
  constexpr size_t kLikelyPayloadBytes = 1024;
  const size_t vector_bytes = dimension * sizeof(float);
  const size_t hit_bytes = kHitBytes + (request.projection().vector() ? vector_bytes : 0) +
                           (request.projection().payload() ? kLikelyPayloadBytes : 0);
  const size_t hits = size_t{std::max(request.k(), 1U)} * std::max(request.group_by().size(), 1U);
  const size_t queries = std::min(kBatchBytes / vector_bytes, kReplyBytes / hit_bytes / hits);
  return std::clamp<size_t>(queries, 1, kBatchRows);
}

// Answers the queries that were read at `places`. Payloads can make a reply unpredictably large, so
// a batch whose reply exceeds the limit is split in half and sent again.
absl::Status SearchRows(const Client& client, CollectionPin& pin, v1::SearchRequest request,
                        const std::string& path, std::span<const Place> places,
                        ResultPrinter& printer) {
  const auto response = client.Search(request);
  if (response.ok()) {
    SVGDB_TRY(pin.Check());
    return printer.Print(*response);
  }
  const int half = request.queries_size() / 2;
  if (!absl::IsResourceExhausted(response.status()) || half == 0) {
    return NamePlace(response.status(), "queries", path, places);
  }
  v1::SearchRequest rest = request;
  rest.mutable_queries()->DeleteSubrange(0, half);
  request.mutable_queries()->DeleteSubrange(half, request.queries_size() - half);
  SVGDB_TRY(SearchRows(client, pin, std::move(request), path, places.first(half), printer));
  return SearchRows(client, pin, std::move(rest), path, places.subspan(half), printer);
}

absl::Status SearchFile(const Client& client, const v1::SearchRequest& options,
                        const Arguments& arguments, ResultPrinter& printer) {
  const std::string path = arguments.Text(kFile);
  SVGDB_TRY_ASSIGN(client::ReadOptions reading, ParseReadOptions(arguments));
  reading.no_id_column = true;
  reading.no_payload = true;
  SVGDB_TRY_ASSIGN(const auto reader, client::VectorReader::Open(path, reading));
  const int batch_size = QueriesPerBatch(options, reader->dimension());
  SVGDB_TRY_ASSIGN(CollectionPin pin,
                   CollectionPin::Create(client, options.collection(), options.allow_stale()));
  bool more = true;
  for (uint64_t first_row = 0; more; first_row += batch_size) {
    v1::SearchRequest request = options;
    request.set_collection(pin.name());
    std::vector<Place> places;
    while (request.queries_size() < batch_size) {
      SVGDB_TRY_ASSIGN(const client::Row* row, reader->Next());
      more = row != nullptr;
      if (!more) break;
      *request.add_queries() =
          client::NamedQuery(arguments.Text("--using"), client::DenseValue(row->vector));
      places.emplace_back(*row, first_row + places.size());
    }
    if (request.queries().empty()) break;
    SVGDB_TRY(SearchRows(client, pin, std::move(request), path, places, printer));
  }
  for (const std::string& note : reader->Notes()) PrintNote(absl::StrCat(path, ": ", note));
  return absl::OkStatus();
}

// Reads the options of a hybrid query, without its parts.
absl::StatusOr<v1::HybridQuery> ParseFusion(const Arguments& arguments) {
  v1::HybridQuery hybrid;
  for (const std::string& text : arguments.List("--weights")) {
    if (!absl::SimpleAtod(text, hybrid.mutable_weights()->Add()))
      return arguments.Refuse("--weights", "numbers between commas");
  }
  if (arguments.Has("--fusion")) {
    const std::string name = arguments.Text("--fusion");
    if (name != "scores" && name != "rrf") return arguments.Refuse("--fusion", "scores or rrf");
    hybrid.set_fusion(name == "rrf" ? v1::FUSION_RRF : v1::FUSION_SCORES);
  }
  SVGDB_TRY_ASSIGN(const auto depth, arguments.Number<uint32_t>("--depth"));
  if (depth) hybrid.set_depth(*depth);
  return hybrid;
}

// Returns the query that is on the command line, which is hybrid if it has several parts.
absl::StatusOr<v1::Query> ParseQuery(const Arguments& arguments) {
  v1::Query query;
  v1::HybridQuery& hybrid = *query.mutable_hybrid();
  SVGDB_TRY_ASSIGN(hybrid, ParseFusion(arguments));
  const bool is_fused = hybrid.ByteSizeLong() > 0;
  if (arguments.Has("--id")) {
    v1::Query& part = *hybrid.add_queries();
    part.set_vector_name(arguments.Text("--using"));
    SVGDB_TRY_ASSIGN(*part.mutable_id(), ParseId(arguments.Text("--id")));
  } else if (arguments.Has("--vector")) {
    absl::StatusOr<v1::VectorValue> value = ParseVectorValue(arguments.Text("--vector"));
    if (!value.ok())
      return absl::InvalidArgumentError(absl::StrCat("--vector", value.status().message()));
    *hybrid.add_queries() = client::NamedQuery(arguments.Text("--using"), *std::move(value));
  } else if (arguments.Has("--vectors")) {
    SVGDB_TRY_ASSIGN(auto vectors, ParseNamedVectors(arguments, "--vectors"));
    for (auto& [name, value] : vectors)
      *hybrid.add_queries() = client::NamedQuery(name, std::move(value));
  }
  std::vector<std::string> fields = arguments.List("--text-field");
  if (fields.empty()) fields.emplace_back();
  for (size_t i = 0; i < fields.size() && arguments.Has("--text"); ++i)
    *hybrid.add_queries() = client::TextQuery(arguments.Text("--text"), fields[i]);
  return is_fused || hybrid.queries_size() != 1 ? query : hybrid.queries(0);
}

absl::Status ParseRerank(const Arguments& arguments, v1::Query& query) {
  if (!arguments.Has("--rerank")) return absl::OkStatus();
  SVGDB_TRY_ASSIGN(auto vectors, ParseNamedVectors(arguments, "--rerank"));
  if (vectors.size() != 1) return arguments.Refuse("--rerank", "an object with one vector");
  query = client::RerankedQuery(std::move(query), vectors[0].first, std::move(vectors[0].second));
  SVGDB_TRY_ASSIGN(const auto depth, arguments.Number<uint32_t>("--rerank-depth"));
  if (depth) query.mutable_rerank()->set_depth(*depth);
  return absl::OkStatus();
}

absl::Status CheckQueryArguments(const Arguments& arguments) {
  const int vectors = arguments.Has(kFile) + arguments.Has("--vector") + arguments.Has("--id") +
                      arguments.Has("--vectors");
  const bool has_text = arguments.Has("--text");
  if (vectors > 1 || (vectors == 0 && !has_text) || (has_text && arguments.Has(kFile))) {
    return absl::InvalidArgumentError(
        "give the query in one way: a FILE, --vector, --vectors or --id; --text may stand alone, "
        "or join one of the last three");
  }
  for (const char* option : {"--text-field", "--weights", "--fusion", "--depth"}) {
    if (arguments.Has(option) && !has_text && !arguments.Has("--vectors"))
      return absl::InvalidArgumentError(absl::StrCat(option, " needs --text or --vectors"));
  }
  if (arguments.Has("--using") && (vectors == 0 || arguments.Has("--vectors")))
    return absl::InvalidArgumentError("--using needs a FILE, --vector or --id");
  if (arguments.Has("--rerank") ? arguments.Has(kFile) : arguments.Has("--rerank-depth"))
    return absl::InvalidArgumentError("--rerank is for one query, and --rerank-depth needs it");
  return absl::OkStatus();
}

absl::Status Search(const Client& client, const Arguments& arguments) {
  SVGDB_TRY(CheckQueryArguments(arguments));
  SVGDB_TRY_ASSIGN(v1::SearchRequest request, ParseRequest(arguments));
  if (!arguments.Has(kFile)) {
    SVGDB_TRY_ASSIGN(*request.add_queries(), ParseQuery(arguments));
    SVGDB_TRY(ParseRerank(arguments, *request.mutable_queries(0)));
  }
  ResultPrinter printer(request, arguments.json(), /*numbered=*/arguments.Has(kFile));
  if (arguments.Has(kFile)) return SearchFile(client, request, arguments, printer);
  SVGDB_TRY_ASSIGN(const auto response, client.Search(request));
  return printer.Print(response);
}

}  // namespace

std::vector<Command> SearchCommands() {
  constexpr auto kOptional = Parameter::kOptional;
  return {
      {"search", "Find the nearest points, the best matches of keywords, or both",
       WithVectorFileParameters(
           {kName,
            {kFile, kOptional, "Queries, in any format that import reads"},
            {"--vector", kOptional, "One query, such as '[0.1, 0.2]'", "LIST"},
            {"--id", kOptional, "Search near this stored point, and leave it out", "ID"},
            {"--using", kOptional, "The named vector that a FILE, --vector or --id searches",
             "VECTOR"},
            {"--vectors", kOptional,
             R"(Queries by name, which are fused: '{"body": [0.1, 0.2], "splade": {"7": 0.5}}')",
             "JSON"},
            {"--rerank", kOptional,
             R"(Score the best candidates again, as by '{"tokens": [[1, 0], [0, 1]]}')", "JSON"},
            {"--rerank-depth", kOptional, "The number of those candidates; default 100", "N"},
            {"--text", kOptional, "Keywords; with --vector or --id, the search is hybrid", "WORDS"},
            {"--text-field", Parameter::kAny, "The text fields to search, if there are several",
             "A,B"},
            {"--weights", Parameter::kAny,
             "For each vector and then each text field; default 1 each", "W,W"},
            {"--fusion", kOptional, "How a hybrid search ranks; default scores", "scores|rrf"},
            {"--depth", kOptional, "The hits that a hybrid search takes from each part", "N"},
            {"-k", kOptional, "Hits, or groups, for each query; default 10", "N"},
            {kTargetRecall.name, kOptional,
             "The share of the true nearest to find; default the collection's", "R"},
            {"--window", kOptional, "Candidates to keep, in place of a target recall", "N"},
            kFilter,
            {"--exact", Parameter::kFlag, "Compare every matching point"},
            {"--max-distance", kOptional, "Leave out hits that are farther", "D"},
            {"--group-by", kOptional, "Find the nearest groups of this payload field", "FIELD"},
            {"--group-size", kOptional, "Hits in each group; default 1", "N"},
            {"--diversity", kOptional, "From 0 to 1: prefer hits that differ from one another",
             "D"},
            {"--diversity-depth", kOptional, "The candidates for that; default 4 x k, at least 50",
             "N"},
            {"--explain", Parameter::kFlag, "Show the plan and the effort"},
            {"--with-payload", Parameter::kFlag, "Show payloads"},
            kFields,
            kWithVector,
            kAllowStale}),
       Search}};
}

}  // namespace svgdb::cli
