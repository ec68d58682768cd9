// Reads the responses of embedding services, and the outputs of their batch jobs.

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "client/base/text.h"
#include "client/formats/binary/element_type.h"
#include "client/formats/json/json_records.h"
#include "client/formats/values/number_list.h"

namespace svgdb::client {
namespace {

constexpr int kMaxServiceNesting = 8;

Members MembersOrNone(const std::string* json) {
  return json == nullptr ? Members() : SplitJsonObject(*json).value_or(Members());
}

template <size_t kCount>
const Field* FirstOf(const Members& object, const std::array<const char*, kCount>& names) {
  for (const char* name : names) {
    const auto found = std::ranges::find(object, name, &Field::name);
    if (found != object.end()) return &*found;
  }
  return nullptr;
}

// With encoding_format "base64", OpenAI sends the bytes of little-endian float32s.
std::optional<std::string> ListOfBase64(const std::string& json) {
  std::string bytes;
  if (!absl::Base64Unescape(TextOfJson(json).value_or(""), &bytes) || bytes.empty() ||
      bytes.size() % sizeof(float) != 0) {
    return std::nullopt;
  }
  std::vector<float> values(bytes.size() / sizeof(float));
  ElementType{ElementType::kFloat, sizeof(float)}.Decode(bytes.data(), values);
  return FormatNumberList(values);
}

struct IndexedVector {
  uint64_t index;  // The position in the request of the text that was embedded.
  std::string list;
};

// Follows the keys under which services put vectors.
void CollectVectors(const std::string& json, int depth, std::optional<uint64_t> index,
                    std::vector<IndexedVector>& vectors) {
  if (depth > kMaxServiceNesting) return;
  if (json.starts_with('{')) {
    const Members object = MembersOrNone(&json);
    uint64_t given = 0;
    const std::string* position = FindMember(object, "index");
    if (position != nullptr && absl::SimpleAtoi(*position, &given)) index = given;
    constexpr std::array kKeys = {"body",        "data",   "embedding", "embeddings",
                                  "predictions", "values", "float",     "float_"};
    if (const Field* inner = FirstOf(object, kKeys)) {
      CollectVectors(inner->json, depth + 1, index, vectors);
    }
  } else if (IsNestedList(json) || json.starts_with("[\"")) {
    for (const Field& element : SplitJsonArray(json).value_or(Members())) {
      CollectVectors(element.json, depth + 1, index, vectors);
    }
  } else if (auto list = json.starts_with('[') ? json : ListOfBase64(json); list && list != "[]") {
    vectors.push_back({index.value_or(vectors.size()), *std::move(list)});
  }
}

// Returns the message in an error, or in a response that holds one.
std::string MessageIn(const std::string* json, int depth = 0) {
  if (json == nullptr || depth > kMaxServiceNesting) return "";
  if (std::optional<std::string> text = TextOfJson(*json)) return *std::move(text);
  const Members object = MembersOrNone(json);
  const Field* inner = FirstOf(object, std::array{"message", "errorMessage", "error", "body"});
  return inner == nullptr ? "" : MessageIn(&inner->json, depth + 1);
}

// Returns why a request without a vector failed, or nothing if the line reports no failure.
std::optional<std::string> CauseOfFailure(const Members& line, const Field* output) {
  for (const char* key : {"error", "status"}) {
    const std::string* error = FindMember(line, key);
    if (key == std::string_view("status") && FindMember(line, "instance") == nullptr) continue;
    if (error == nullptr || *error == "null" || *error == "\"\"") continue;
    const std::string message = MessageIn(error);
    return message.empty() ? *error : message;
  }
  if (output == nullptr || !output->json.starts_with('{')) return std::nullopt;
  const Members response = MembersOrNone(&output->json);
  const std::string* status = FindMember(response, "status_code");
  std::string message = MessageIn(&output->json);
  if (!message.empty()) return message;
  if (status != nullptr && *status != "200") return "status " + *status;
  return std::nullopt;
}

// OpenAI, Azure, Mistral and Voyage name a request by custom_id, Bedrock by recordId and Gemini by
// key. Vertex AI repeats the request under "instance".
absl::StatusOr<std::optional<JsonRecords>> ReadBatchLine(const Members& line,
                                                         const std::string& vector_key) {
  const Field* id = FirstOf(line, std::array{"custom_id", "recordId", "key"});
  const Field* input = FirstOf(line, std::array{"modelInput", "instance"});
  const Field* output = FirstOf(line, std::array{"response", "modelOutput", "predictions"});
  if (id == nullptr && input == nullptr) return std::nullopt;
  // A user's own row may have a "key" and an "error" among its other fields.
  if (id != nullptr && id->name == "key" && output == nullptr && line.size() > 2)
    return std::nullopt;

  JsonRecords records;
  records.answers_request = true;
  std::vector<std::string> vectors;
  if (output != nullptr) vectors = NestedVectors(output->json);
  if (vectors.empty()) {
    const std::optional<std::string> cause = CauseOfFailure(line, output);
    if (!cause && output == nullptr) return std::nullopt;
    if (!cause) {
      return absl::InvalidArgumentError(absl::StrCat(
          Excerpt(output->name), " holds no embedding; import the output of a batch of requests ",
          "for embeddings, or name another key with --vector-column"));
    }
    const std::string name = id == nullptr ? "" : Printable(Shorten(id->json, 60)) + ", ";
    records.failure = name + Excerpt(*cause);
    return records;
  }
  Members payload = MembersOrNone(input == nullptr ? nullptr : &input->json);
  std::erase_if(payload,
                [&](const Field& field) { return id != nullptr && field.name == id->name; });
  for (size_t i = 0; i < vectors.size(); ++i) {
    Members& row = records.rows.emplace_back();
    if (id != nullptr) {
      records.id_key = id->name;
      row.push_back(*id);
    }
    if (vectors.size() == 1) {
      row.insert(row.end(), payload.begin(), payload.end());
    } else if (id != nullptr) {
      row[0].json = JsonString(absl::StrCat(TextOfJson(id->json).value_or(id->json), "/", i));
      records.note = absl::StrCat("where a request has several inputs, each id is its ",
                                  Excerpt(id->name), ", a slash and the input's number from 0");
    }
    row.push_back({vector_key, std::move(vectors[i])});
  }
  return records;
}

// Returns the member of a response that holds its vectors. An object with any key that no service
// writes is a user's own, and taking only its vectors would lose its ids or payloads.
const Field* VectorsOfResponse(const Members& object) {
  constexpr std::array kKeys = {
      "object",         "data",          "model",         "usage",       "embeddings",
      "texts",          "meta",          "response_type", "predictions", "metadata",
      "total_duration", "load_duration", "created",       "images",      "prompt_eval_count"};
  const bool has_request_id =
      FirstOf(object, std::array{"object", "response_type", "texts"}) != nullptr;
  for (const Field& member : object) {
    if (std::ranges::count(kKeys, member.name) == 0 && !(member.name == "id" && has_request_id)) {
      return nullptr;
    }
  }
  if (const Field* data = FirstOf(object, std::array{"data"})) {
    return FirstOf(object, std::array{"object", "usage"}) != nullptr ? data : nullptr;
  }
  const Field* vectors = FirstOf(object, std::array{"embeddings", "predictions"});
  if (vectors == nullptr) return nullptr;
  return IsNestedList(vectors->json) || vectors->json.starts_with('{') ? vectors : nullptr;
}

}  // namespace

std::vector<std::string> NestedVectors(const std::string& json) {
  std::vector<IndexedVector> vectors;
  if (!json.starts_with('"')) CollectVectors(json, 0, std::nullopt, vectors);
  std::ranges::stable_sort(vectors, {}, &IndexedVector::index);
  std::vector<std::string> lists;
  lists.reserve(vectors.size());
  for (IndexedVector& vector : vectors) lists.push_back(std::move(vector.list));
  return lists;
}

absl::StatusOr<std::optional<JsonRecords>> ReadServiceOutput(const Members& object,
                                                             const std::string& vector_key) {
  absl::StatusOr<std::optional<JsonRecords>> batch = ReadBatchLine(object, vector_key);
  if (!batch.ok() || batch->has_value()) return batch;
  const Field* holder = VectorsOfResponse(object);
  if (holder == nullptr) return std::nullopt;
  // A list of the user's own rows, with ids, may stand under the same key.
  if (IsNestedList(holder->json)) {
    const Members elements = SplitJsonArray(holder->json).value_or(Members());
    if (!elements.empty() && FindMember(MembersOrNone(&elements[0].json), "id") != nullptr) {
      return std::nullopt;
    }
  }
  std::vector<std::string> vectors = NestedVectors(holder->json);
  if (vectors.empty()) return std::nullopt;

  const std::string* texts_json = FindMember(object, "texts");
  Members texts;
  if (texts_json != nullptr) texts = SplitJsonArray(*texts_json).value_or(Members());
  JsonRecords records;
  for (size_t i = 0; i < vectors.size(); ++i) {
    Members& row = records.rows.emplace_back();
    row.push_back({vector_key, std::move(vectors[i])});
    if (texts.size() == vectors.size()) row.push_back({"text", std::move(texts[i].json)});
  }
  return records;
}

}  // namespace svgdb::client
