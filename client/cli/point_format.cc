#include "client/cli/point_format.h"

#include <cstdint>

#include "absl/strings/str_cat.h"
#include "client/base/float_text.h"
#include "client/base/text.h"
#include "client/cpp/json.h"
#include "client/cpp/point.h"

namespace svgdb::cli {
namespace {

constexpr size_t kValuesInCell = 8;
constexpr size_t kPayloadCharactersInCell = 200;

std::string FormatVector(const v1::Vector& vector, size_t max_values) {
  const std::vector<float> values = client::UnpackVector(vector);
  std::vector<std::string> shown;
  for (size_t i = 0; i < values.size() && i < max_values; ++i) {
    shown.push_back(client::FloatToJson(values[i]));
  }
  if (values.size() > max_values) {
    shown.push_back(absl::StrCat("... ", values.size() - max_values, " more"));
  }
  return JsonList(shown);
}

}  // namespace

std::string IdToJson(const v1::PointId& id) {
  return id.has_text() ? client::JsonString(id.text()) : absl::StrCat(id.number());
}

void PointFormat::AddHeadings(std::vector<std::string>& cells) const {
  if (vector_) cells.emplace_back("VECTOR");
  if (payload_) cells.emplace_back("PAYLOAD");
}

void PointFormat::AddCells(const v1::Vector& vector, const v1::Payload& payload,
                           std::vector<std::string>& cells) const {
  if (vector_) cells.push_back(FormatVector(vector, kValuesInCell));
  if (payload_) {
    cells.push_back(client::Shorten(client::PayloadToJson(payload), kPayloadCharactersInCell));
  }
}

void PointFormat::AddMembers(const v1::Vector& vector, const v1::Payload& payload,
                             JsonObject& object) const {
  if (vector_) object.AddJson("vector", FormatVector(vector, SIZE_MAX));
  if (payload_) object.AddJson("payload", client::PayloadToJson(payload));
}

}  // namespace svgdb::cli
