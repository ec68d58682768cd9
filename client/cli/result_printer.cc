#include "client/cli/result_printer.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/strip.h"
#include "client/base/float_text.h"
#include "client/base/text.h"
#include "client/cpp/json.h"

namespace svgdb::cli {
namespace {

constexpr size_t kKeyCharactersInCell = 60;

// Returns "filtered_walk" for PLAN_FILTERED_WALK.
std::string PlanName(v1::Plan plan) {
  if (!v1::Plan_IsValid(plan)) return "unknown";
  return absl::AsciiStrToLower(absl::StripPrefix(v1::Plan_Name(plan), "PLAN_"));
}

std::string BasisName(v1::Basis basis) {
  if (!v1::Basis_IsValid(basis) || basis == v1::BASIS_UNSPECIFIED) return "unknown";
  return absl::AsciiStrToLower(absl::StripPrefix(v1::Basis_Name(basis), "BASIS_"));
}

bool ReadsPostings(const v1::Explanation& how) {
  return how.plan() == v1::PLAN_KEYWORDS || how.plan() == v1::PLAN_SPARSE;
}

std::string ExplanationToJson(const v1::Explanation& how) {
  JsonObject object;
  object.AddText("plan", PlanName(how.plan()))
      .AddCount("matches", how.matches())
      .AddCount("window", how.window())
      .AddCount("hops", how.hops())
      .AddCount("distance_computations", how.distance_computations())
      .AddText("basis", BasisName(how.basis()))
      .AddCount("samples", how.samples());
  std::vector<std::string> parts;
  for (const v1::Explanation& part : how.parts()) parts.push_back(ExplanationToJson(part));
  if (ReadsPostings(how) || !parts.empty()) object.AddCount("postings", how.postings());
  if (how.reranked() > 0) object.AddCount("reranked", how.reranked());
  if (!parts.empty()) object.AddJson("parts", JsonList(parts));
  return object.ToString();
}

void PrintExplanation(const v1::Explanation& how, const std::string& indent) {
  std::string line =
      absl::StrFormat("%splan %s, matches %d", indent, PlanName(how.plan()), how.matches());
  if (ReadsPostings(how)) {
    absl::StrAppend(&line, ", postings ", how.postings());
  } else if (how.parts().empty()) {
    absl::StrAppendFormat(
        &line, ", window %d, hops %d, distance computations %d, basis %s, samples %d", how.window(),
        how.hops(), how.distance_computations(), BasisName(how.basis()), how.samples());
  }
  if (how.reranked() > 0) absl::StrAppend(&line, ", reranked ", how.reranked());
  PrintLine(line);
  for (const v1::Explanation& part : how.parts()) PrintExplanation(part, indent + "  ");
}

bool IsScored(const v1::Query& query) {
  return query.has_rerank() || !(query.has_vector() || query.has_id());
}

}  // namespace

ResultPrinter::ResultPrinter(const v1::SearchRequest& request, bool json, bool numbered)
    : format_(request.projection()),
      json_(json),
      numbered_(numbered),
      grouped_(request.has_group_by()),
      scored_(std::ranges::any_of(request.queries(), IsScored)) {
  if (json_) return;
  std::vector<std::string> headings;
  if (numbered_) headings.emplace_back("QUERY");
  if (grouped_) headings.emplace_back("GROUP");
  headings.insert(headings.end(), {"ID", scored_ ? "SCORE" : "DISTANCE"});
  format_.AddHeadings(headings);
  table_.AddRow(std::move(headings));
}

absl::Status ResultPrinter::Print(const v1::SearchResponse& response) {
  for (const v1::SearchResult& result : response.results()) {
    if (json_) {
      PrintLine(ToJson(result));
    } else {
      AddToTable(result);
    }
    ++query_;
  }
  table_.Print();
  return FlushOutput();
}

std::string ResultPrinter::ToJson(const v1::SearchResult& result) const {
  JsonObject object;
  if (grouped_) {
    std::vector<std::string> groups;
    for (const v1::Group& group : result.groups()) {
      groups.push_back(JsonObject()
                           .AddJson("key", client::ValueToJson(group.key()))
                           .AddJson("hits", ToJson(group.hits()))
                           .ToString());
    }
    object.AddJson("groups", JsonList(groups));
  } else {
    object.AddJson("hits", ToJson(result.hits()));
  }
  if (result.has_explanation())
    object.AddJson("explanation", ExplanationToJson(result.explanation()));
  return object.ToString();
}

std::string ResultPrinter::ToJson(const Hits& hits) const {
  std::vector<std::string> elements;
  for (const v1::Hit& hit : hits) {
    JsonObject object;
    object.AddJson("id", IdToJson(hit.id()))
        .AddJson("distance", client::FloatToJson(hit.distance()));
    if (hit.has_score()) object.AddJson("score", client::FloatToJson(hit.score()));
    format_.AddMembers(hit.vector(), hit.vectors(), hit.payload(), object);
    elements.push_back(object.ToString());
  }
  return JsonList(elements);
}

void ResultPrinter::AddToTable(const v1::SearchResult& result) {
  std::vector<std::string> start;
  if (numbered_) start.push_back(absl::StrCat(query_));
  AddRows(start, result.hits());
  for (const v1::Group& group : result.groups()) {
    start.push_back(client::Shorten(client::ValueToJson(group.key()), kKeyCharactersInCell));
    AddRows(start, group.hits());
    start.pop_back();
  }
  if (!result.has_explanation()) return;
  table_.Print();
  PrintExplanation(result.explanation(), "");
}

void ResultPrinter::AddRows(const std::vector<std::string>& start, const Hits& hits) {
  for (const v1::Hit& hit : hits) {
    std::vector<std::string> cells = start;
    cells.push_back(IdToJson(hit.id()));
    cells.push_back(client::FloatToJson(scored_ ? hit.score() : hit.distance()));
    format_.AddCells(hit.vector(), hit.vectors(), hit.payload(), cells);
    table_.AddRow(std::move(cells));
  }
}

}  // namespace svgdb::cli
