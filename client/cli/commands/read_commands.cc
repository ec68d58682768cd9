// The commands `svgdb get`, `count`, `facet` and `scroll`.

#include <algorithm>
#include <cstdint>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/base/try.h"
#include "client/cli/command.h"
#include "client/cli/output.h"
#include "client/cli/point_format.h"
#include "client/cli/request_parts.h"
#include "client/cpp/client.h"
#include "client/cpp/json.h"

namespace svgdb::cli {
namespace {

using client::Client;

constexpr uint64_t kPagePoints = 1000;

// Prints points as they arrive, as one table or as lines of JSON.
class PointPrinter {
 public:
  PointPrinter(const v1::Projection& projection, bool json) : format_(projection), json_(json) {
    if (json_) return;
    std::vector<std::string> headings = {"ID"};
    format_.AddHeadings(headings);
    table_.AddRow(std::move(headings));
  }

  absl::Status Print(const google::protobuf::RepeatedPtrField<v1::Point>& points) {
    for (const v1::Point& point : points) {
      if (json_) {
        JsonObject object;
        object.AddJson("id", IdToJson(point.id()));
        format_.AddMembers(point.vector(), point.vectors(), point.payload(), object);
        PrintLine(object.ToString());
      } else {
        std::vector<std::string> cells = {IdToJson(point.id())};
        format_.AddCells(point.vector(), point.vectors(), point.payload(), cells);
        table_.AddRow(std::move(cells));
      }
    }
    table_.Print();
    return FlushOutput();
  }

 private:
  const PointFormat format_;
  const bool json_;
  Table table_;
};

absl::Status Get(const Client& client, const Arguments& arguments) {
  SVGDB_TRY_ASSIGN(const v1::PointIdList list, ParseIds(arguments));
  if (list.ids().empty()) return absl::InvalidArgumentError("give at least one id");
  v1::GetRequest request;
  request.set_collection(arguments.Text("NAME"));
  request.set_allow_stale(arguments.Has(kAllowStale.name));
  *request.mutable_ids() = list.ids();
  *request.mutable_projection() =
      ParseProjection(arguments, /*vector=*/!arguments.Has("--no-vector"), /*payload=*/true);
  SVGDB_TRY_ASSIGN(const auto response, client.Get(request));
  return PointPrinter(request.projection(), arguments.json()).Print(response.points());
}

absl::Status Count(const Client& client, const Arguments& arguments) {
  v1::CountRequest request;
  request.set_collection(arguments.Text("NAME"));
  request.set_allow_stale(arguments.Has(kAllowStale.name));
  SVGDB_TRY_ASSIGN(*request.mutable_filter(), ParseFilter(arguments));
  SVGDB_TRY_ASSIGN(const auto response, client.Count(request));
  PrintLine(arguments.json() ? JsonObject().AddCount("count", response.count()).ToString()
                             : absl::StrCat(response.count()));
  return absl::OkStatus();
}

absl::Status Facet(const Client& client, const Arguments& arguments) {
  v1::FacetRequest request;
  request.set_collection(arguments.Text("NAME"));
  request.set_field(arguments.Text("FIELD"));
  request.set_allow_stale(arguments.Has(kAllowStale.name));
  SVGDB_TRY_ASSIGN(*request.mutable_filter(), ParseFilter(arguments));
  SVGDB_TRY_ASSIGN(const auto limit, arguments.Number<uint32_t>("--limit"));
  if (limit) request.set_limit(*limit);
  SVGDB_TRY_ASSIGN(const auto response, client.Facet(request));
  Table table;
  if (!arguments.json()) table.AddRow({"COUNT", "VALUE"});
  for (const v1::FacetValue& each : response.values()) {
    const std::string value = client::ValueToJson(each.value());
    if (arguments.json()) {
      PrintLine(JsonObject().AddJson("value", value).AddCount("count", each.count()).ToString());
    } else {
      table.AddRow({absl::StrCat(each.count()), value});
    }
  }
  table.Print();
  return absl::OkStatus();
}

absl::Status Scroll(const Client& client, const Arguments& arguments) {
  SVGDB_TRY_ASSIGN(const auto limit, arguments.Number<uint64_t>("--limit"));
  if (limit == 0) return arguments.Refuse("--limit", "at least 1");
  v1::ScrollRequest request;
  request.set_collection(arguments.Text("NAME"));
  request.set_allow_stale(arguments.Has(kAllowStale.name));
  SVGDB_TRY_ASSIGN(*request.mutable_filter(), ParseFilter(arguments));
  *request.mutable_projection() =
      ParseProjection(arguments, arguments.Has(kWithVector.name), /*payload=*/true);
  if (arguments.Has("--order-by")) {
    request.mutable_order_by()->set_field(arguments.Text("--order-by"));
    request.mutable_order_by()->set_descending(arguments.Has("--descending"));
  } else if (arguments.Has("--descending")) {
    return absl::InvalidArgumentError("--descending needs --order-by");
  }

  PointPrinter printer(request.projection(), arguments.json());
  uint64_t wanted = limit.value_or(UINT64_MAX);
  do {
    request.set_limit(std::min(wanted, kPagePoints));
    SVGDB_TRY_ASSIGN(const auto page, client.Scroll(request));
    SVGDB_TRY(printer.Print(page.points()));
    wanted -= page.points_size();
    request.set_cursor(page.next_cursor());
  } while (wanted > 0 && !request.cursor().empty());
  return absl::OkStatus();
}

}  // namespace

std::vector<Command> ReadCommands() {
  return {
      {"get",
       "Show points by id; absent ones are left out",
       {kName, kIds, kFields, {"--no-vector", Parameter::kFlag, "Leave vectors out"}, kAllowStale},
       Get},
      {"count", "Count points", {kName, kFilter, kAllowStale}, Count},
      {"facet",
       "Count the points that have each value of a field",
       {kName,
        {"FIELD", Parameter::kRequired, "The payload field"},
        kFilter,
        {"--limit", Parameter::kOptional, "The most values to show, commonest first; default 10",
         "N"},
        kAllowStale},
       Facet},
      {"scroll",
       "List points in the order of their ids or of a field",
       {kName,
        kFilter,
        {"--limit", Parameter::kOptional, "The most points to list; default all", "N"},
        {"--order-by", Parameter::kOptional, "A payload field of numbers, times or strings",
         "FIELD"},
        {"--descending", Parameter::kFlag, "Start with the largest value of that field"},
        kFields,
        kWithVector,
        kAllowStale},
       Scroll},
  };
}

}  // namespace svgdb::cli
