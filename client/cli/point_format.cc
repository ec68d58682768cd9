#include "client/cli/point_format.h"

#include <span>

#include "absl/strings/str_cat.h"
#include "client/base/text.h"
#include "client/cpp/json.h"

namespace svgdb::cli {
namespace {

constexpr size_t kValuesInCell = 8;
constexpr size_t kPayloadCharactersInCell = 200;

std::string ObjectOf(std::span<const client::Field> vectors) {
  JsonObject object;
  for (const client::Field& vector : vectors) object.AddJson(vector.name.c_str(), vector.json);
  return object.ToString();
}

}  // namespace

std::string IdToJson(const v1::PointId& id) {
  return id.has_text() ? client::JsonString(id.text()) : absl::StrCat(id.number());
}

void PointFormat::AddHeadings(std::vector<std::string>& cells) const {
  if (vector_) cells.emplace_back("VECTOR");
  if (payload_) cells.emplace_back("PAYLOAD");
}

void PointFormat::AddCells(const v1::Vector& vector, const VectorMap& named,
                           const v1::Payload& payload, std::vector<std::string>& cells) const {
  if (vector_) {
    const std::vector<client::Field> all = FormatVectors(vector, named, kValuesInCell);
    cells.push_back(named.empty() && !all.empty() ? all.front().json : ObjectOf(all));
  }
  if (payload_) {
    cells.push_back(client::Shorten(client::PayloadToJson(payload), kPayloadCharactersInCell));
  }
}

void PointFormat::AddMembers(const v1::Vector& vector, const VectorMap& named,
                             const v1::Payload& payload, JsonObject& object) const {
  if (vector_) {
    const std::vector<client::Field> all = FormatVectors(vector, named);
    const size_t unnamed = all.size() - named.size();
    if (unnamed > 0) object.AddJson("vector", all.front().json);
    if (all.empty() || !named.empty())
      object.AddJson("vectors", ObjectOf(std::span(all).subspan(unnamed)));
  }
  if (payload_) object.AddJson("payload", client::PayloadToJson(payload));
}

}  // namespace svgdb::cli
