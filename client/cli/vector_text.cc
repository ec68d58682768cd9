#include "client/cli/vector_text.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "client/base/float_text.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/cli/output.h"
#include "client/cli/request_parts.h"
#include "client/cpp/point.h"
#include "client/formats/json/json_text.h"
#include "client/formats/values/number_list.h"

namespace svgdb::cli {
namespace {

using client::Members;

template <typename... Parts>
absl::Status Invalid(const Parts&... parts) {
  return absl::InvalidArgumentError(absl::StrCat(parts...));
}

absl::StatusOr<std::vector<float>> ParseNumbers(const std::string& place, const std::string& text) {
  std::vector<float> values;
  const absl::Status parsed = client::ParseNumberList(text, /*decimal_mark=*/'.', values);
  if (!parsed.ok()) return Invalid(place, parsed.message());
  return values;
}

absl::StatusOr<v1::VectorValue> ParseSparse(const std::string& json) {
  const absl::StatusOr<Members> members = client::SplitJsonObject(json);
  if (!members.ok()) return Invalid(": ", members.status().message());
  const std::string* listed = client::FindMember(*members, "indices");
  const std::string* list = client::FindMember(*members, "values");
  std::vector<std::string> indices;
  std::vector<float> values;
  if (listed != nullptr && list != nullptr && members->size() == 2) {
    indices = absl::StrSplit(*listed, absl::ByAnyChar("[], \t\r\n"), absl::SkipEmpty());
    if (!indices.empty() || list->find_first_not_of("[] ") != std::string::npos) {
      SVGDB_TRY_ASSIGN(values, ParseNumbers(".values", *list));
    }
  } else {
    for (const client::Field& member : *members) {
      const std::optional<float> value = client::ParseFloat(member.json);
      if (!value) {
        return Invalid(R"( is an object but not a sparse vector, such as {"indices": [3, 7], )",
                       R"("values": [0.5, 1]} or {"3": 0.5, "7": 1})");
      }
      indices.push_back(member.name);
      values.push_back(*value);
    }
  }
  std::vector<uint32_t> numbers;
  for (const std::string& index : indices) {
    if (!absl::SimpleAtoi(index, &numbers.emplace_back()))
      return Invalid(" has the index ", client::Excerpt(index), ", but one is from 0 to ",
                     UINT32_MAX);
  }
  return client::SparseValue(numbers, values);
}

absl::StatusOr<v1::VectorValue> ParseMatrix(const std::string& json) {
  const absl::StatusOr<Members> rows = client::SplitJsonArray(json);
  if (!rows.ok()) return Invalid(": ", rows.status().message());
  std::vector<float> values;
  size_t dimension = 0;
  for (size_t i = 0; i < rows->size(); ++i) {
    SVGDB_TRY_ASSIGN(const auto row, ParseNumbers(absl::StrCat("[", i, "]"), (*rows)[i].json));
    if (i == 0) dimension = row.size();
    if (row.size() != dimension)
      return Invalid("[", i, "] has ", row.size(), " values but the first row has ", dimension);
    values.insert(values.end(), row.begin(), row.end());
  }
  return client::MultiValue(values, dimension);
}

// Lists `size` elements, each of which `format` makes from its position.
std::string FormatList(size_t size, size_t max_values, const auto& format) {
  std::vector<std::string> shown;
  for (size_t i = 0; i < size && i < max_values; ++i) shown.push_back(format(i));
  if (size > max_values) shown.push_back(absl::StrCat("... ", size - max_values, " more"));
  return JsonList(shown);
}

std::string FormatNumbers(std::span<const float> values, size_t max_values) {
  return FormatList(values.size(), max_values,
                    [&](size_t i) { return client::FloatToJson(values[i]); });
}

// Returns whether the word is one that a declaration can have.
bool ApplyWord(const std::string& word, v1::VectorSpec& spec) {
  const std::string upper = absl::AsciiStrToUpper(word);
  uint32_t dimension = 0;
  v1::Metric metric{};
  v1::VectorKind kind{};
  v1::Dtype dtype{};
  if (absl::SimpleAtoi(word, &dimension)) {
    spec.set_dimension(dimension);
  } else if (v1::Metric_Parse("METRIC_" + upper, &metric)) {
    spec.set_metric(metric);
  } else if (v1::VectorKind_Parse("VECTOR_KIND_" + upper, &kind)) {
    spec.set_kind(kind);
  } else if (v1::Dtype_Parse("DTYPE_" + upper, &dtype)) {
    spec.set_dtype(dtype);
  } else if (word == "on-disk") {
    spec.set_vectors_on_disk(true);
  } else {
    return false;
  }
  return true;
}

}  // namespace

absl::StatusOr<v1::VectorValue> ParseVectorValue(const std::string& json) {
  const std::string text(absl::StripAsciiWhitespace(json));
  if (text == "null") return v1::VectorValue();
  if (text.starts_with('{')) return ParseSparse(text);
  if (client::IsNestedList(text)) return ParseMatrix(text);
  SVGDB_TRY_ASSIGN(const std::vector<float> values, ParseNumbers("", text));
  return client::DenseValue(values);
}

absl::Status ParseVectors(std::span<const client::Field> members, VectorMap& vectors) {
  for (const client::Field& member : members) {
    const auto name = [&] { return "the vector " + client::Excerpt(member.name); };
    if (vectors.contains(member.name)) return Invalid(name(), " is given twice");
    absl::StatusOr<v1::VectorValue> value = ParseVectorValue(member.json);
    if (!value.ok()) return Invalid(name(), value.status().message());
    vectors[member.name] = *std::move(value);
  }
  return absl::OkStatus();
}

std::string FormatVectorValue(const v1::VectorValue& value, size_t max_values) {
  if (value.has_sparse()) {
    const v1::SparseVector& sparse = value.sparse();
    const auto index = [&](size_t i) { return absl::StrCat(sparse.indices().data()[i]); };
    return JsonObject()
        .AddJson("indices", FormatList(sparse.indices_size(), max_values, index))
        .AddJson("values",
                 FormatNumbers({sparse.values().data(), static_cast<size_t>(sparse.values_size())},
                               max_values))
        .ToString();
  }
  if (!value.has_multi()) return FormatNumbers(client::UnpackVector(value.dense()), max_values);
  const std::vector<float> values = client::UnpackVector(value.multi().rows());
  const size_t dimension = std::max(1U, value.multi().dimension());
  return FormatList(
      values.size() / dimension, max_values == SIZE_MAX ? SIZE_MAX : 1, [&](size_t i) {
        return FormatNumbers(std::span(values).subspan(i * dimension, dimension), max_values);
      });
}

std::vector<client::Field> FormatVectors(const v1::Vector& unnamed, const VectorMap& named,
                                         size_t max_values) {
  std::vector<client::Field> members;
  if (const std::vector<float> values = client::UnpackVector(unnamed); !values.empty())
    members.push_back({"", FormatNumbers(values, max_values)});
  for (const auto& [name, value] : named)
    members.push_back({name, FormatVectorValue(value, max_values)});
  std::ranges::sort(members, {}, &client::Field::name);
  return members;
}

absl::StatusOr<v1::VectorSpec> ParseVectorSpec(const std::string& text) {
  const std::vector<std::string> words = absl::StrSplit(text, ':');
  v1::VectorSpec spec;
  spec.set_name(words.front());
  for (const std::string& word : std::span(words).subspan(1)) {
    if (ApplyWord(word, spec)) continue;
    return Invalid("in ", client::Excerpt(text), ", ", client::Excerpt(word),
                   " is not a dimension, a metric, sparse, multi, float16 or on-disk");
  }
  return spec;
}

std::string FormatVectorSpec(const v1::VectorSpec& spec) {
  if (spec.kind() == v1::VECTOR_KIND_SPARSE) return spec.name() + ":sparse";
  return absl::StrCat(spec.name(), spec.kind() == v1::VECTOR_KIND_MULTI ? ":multi:" : ":",
                      spec.dimension(), ":", MetricName(spec.metric()),
                      spec.dtype() == v1::DTYPE_FLOAT16 ? ":float16" : "",
                      spec.vectors_on_disk() ? ":on-disk" : "");
}

std::string KindName(const v1::VectorSpec& spec) {
  if (spec.kind() == v1::VECTOR_KIND_SPARSE) return "sparse";
  return spec.kind() == v1::VECTOR_KIND_MULTI ? "multi" : "dense";
}

}  // namespace svgdb::cli
