#include "server/http/json/write_json.h"

#include <algorithm>
#include <bit>
#include <charconv>
#include <cmath>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/str_format.h"
#include "server/http/json/wire.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb::http {
namespace {

constexpr size_t kBytesPerSend = 256 << 10;
// The only float32 whose shortest text gives another when it is read as a double and then rounded.
constexpr float kRoundsTwice = 7.038531e-26F;

class JsonWriter {
 public:
  JsonWriter(const ReplyStyle& style, absl::FunctionRef<bool(std::string_view)> send)
      : style_(style), send_(send) {}

  std::string& text() { return out_; }

  void WriteMessage(std::string_view message, const Descriptor& type) {
    const WireFields fields = SplitMessage(message);
    const WireField only = fields.empty() ? WireField() : fields.front();
    switch (FormOf(type)) {
      case Form::kId:
        return WriteOne(only, *type.FindFieldByNumber(only.number));
      case Form::kVector:
        return WriteVector(only.bytes, only.number == v1::Vector::kPackedFieldNumber);
      case Form::kMatrix:
        return WriteMatrix(fields);
      case Form::kPayload:
      case Form::kList:
        return WriteField(fields, *type.field(0));
      case Form::kValue:
      case Form::kAnyVector:
        return WriteChoice(only, type);
      case Form::kFilter:  // No reply has one.
      case Form::kObject:
        return WriteObject(fields, type);
    }
  }

 private:
  void WriteChoice(const WireField& chosen, const Descriptor& type) {
    const FieldDescriptor* const field = type.FindFieldByNumber(chosen.number);
    if (field == nullptr || field->enum_type() != nullptr) {
      out_ += "null";
    } else {
      WriteOne(chosen, *field);
    }
  }

  bool IsWritten(const FieldDescriptor& field, bool is_set) const {
    if (field.containing_type() == v1::SearchResult::descriptor() && field.is_repeated())
      return style_.is_grouped == (field.number() == v1::SearchResult::kGroupsFieldNumber);
    if (is_set) return true;
    if (field.message_type() == v1::Payload::descriptor()) return style_.has_payloads;
    return !field.has_presence() && !field.is_map() && field.enum_type() == nullptr;
  }

  void WriteObject(const WireFields& fields, const Descriptor& type) {
    out_ += '{';
    const char* opening = "\"";
    for (int i = 0; i < type.field_count(); ++i) {
      const FieldDescriptor& field = *type.field(i);
      if (!IsWritten(field, FindField(fields, field.number()).number != 0)) continue;
      out_.append(std::exchange(opening, ",\"")).append(field.name()).append("\":");
      WriteField(fields, field);
    }
    out_ += '}';
  }

  void WriteField(const WireFields& fields, const FieldDescriptor& field) {
    if (field.is_map()) return WriteMap(fields, field);
    const WireField first = FindField(fields, field.number());
    if (!field.is_repeated()) return WriteOne(first, field);
    // The only lists of numbers in a reply are those of sparse vectors.
    if (field.type() == FieldDescriptor::TYPE_FLOAT) return WriteNumbers<float>(first.bytes);
    if (field.type() == FieldDescriptor::TYPE_FIXED32) return WriteNumbers<uint32_t>(first.bytes);
    out_ += '[';
    const char* separator = "";
    for (const WireField& element : fields) {
      if (element.number != field.number() || !SendIfLong()) continue;
      out_ += std::exchange(separator, ",");
      WriteOne(element, field);
    }
    out_ += ']';
  }

  // The keys are sorted, as a serialised map has no order.
  void WriteMap(const WireFields& fields, const FieldDescriptor& field) {
    const FieldDescriptor& key_field = *field.message_type()->map_key();
    const FieldDescriptor& value_field = *field.message_type()->map_value();
    absl::InlinedVector<std::pair<std::string_view, std::string_view>, 8> entries;
    for (const WireField& element : fields) {
      if (element.number != field.number()) continue;
      const WireFields entry = SplitMessage(element.bytes);
      entries.emplace_back(FindField(entry, key_field.number()).bytes,
                           FindField(entry, value_field.number()).bytes);
    }
    std::ranges::sort(entries);
    out_ += '{';
    const char* separator = "";
    for (const auto& [key, value] : entries) {
      out_ += std::exchange(separator, ",");
      WriteString(key);
      out_ += ':';
      WriteMessage(value, *value_field.message_type());
    }
    out_ += '}';
  }

  void WriteOne(const WireField& value, const FieldDescriptor& field) {
    switch (field.type()) {
      case FieldDescriptor::TYPE_MESSAGE:
        return WriteMessage(value.bytes, *field.message_type());
      case FieldDescriptor::TYPE_STRING:
        return WriteString(value.bytes);
      case FieldDescriptor::TYPE_BYTES:
        return WriteBase64(value.bytes);
      case FieldDescriptor::TYPE_BOOL:
        out_ += value.bits != 0 ? "true" : "false";
        return;
      case FieldDescriptor::TYPE_ENUM:
        return WriteString(NameOf(*field.enum_type()->FindValueByNumber(value.bits)));
      case FieldDescriptor::TYPE_FLOAT:
        return WriteNumber(std::bit_cast<float>(static_cast<uint32_t>(value.bits)));
      case FieldDescriptor::TYPE_DOUBLE:
        return WriteNumber(std::bit_cast<double>(value.bits));
      case FieldDescriptor::TYPE_INT64:
        return WriteNumber(static_cast<int64_t>(value.bits));
      default:
        return WriteNumber(value.bits);
    }
  }

  void WriteVector(std::string_view floats, bool packed) {
    packed ? WriteBase64(floats) : WriteNumbers<float>(floats);
  }

  void WriteMatrix(const WireFields& fields) {
    const size_t row_bytes =
        FindField(fields, v1::MultiVector::kDimensionFieldNumber).bits * sizeof(float);
    const WireField rows =
        SplitMessage(FindField(fields, v1::MultiVector::kRowsFieldNumber).bytes).front();
    out_ += '[';
    for (size_t start = 0; start < rows.bytes.size(); start += row_bytes) {
      if (start > 0) out_ += ',';
      WriteVector(rows.bytes.substr(start, row_bytes),
                  rows.number == v1::Vector::kPackedFieldNumber);
    }
    out_ += ']';
  }

  template <typename T>
  void WriteNumbers(std::string_view bytes) {
    out_ += '[';
    for (T number{}; ConsumeLittleEndian(bytes, number);) {
      WriteNumber(number);
      if (!bytes.empty()) out_ += ',';
    }
    out_ += ']';
  }

  // Writes the shortest text that reads back as this number. That of a float has a fraction or an
  // exponent, so it is never read as an integer.
  template <typename T>
  void WriteNumber(T number) {
    if constexpr (std::is_same_v<T, float>) {
      if (std::abs(number) == kRoundsTwice) return WriteNumber<double>(number);
    }
    std::array<char, 32> buffer{};
    const char* const end = std::to_chars(buffer.begin(), buffer.end(), number).ptr;
    const std::string_view text(buffer.data(), end);
    if constexpr (std::is_integral_v<T>) {
      out_ += text;
    } else if (!std::isfinite(number)) {
      out_ += "null";
    } else {
      out_ += text;
      if (std::ranges::none_of(text, [](char c) { return c == '.' || c == 'e'; })) out_ += ".0";
    }
  }

  void WriteString(std::string_view text) {
    const auto needs_escape = [](unsigned char c) { return c < 0x20 || c == '"' || c == '\\'; };
    out_ += '"';
    while (true) {
      const size_t plain = std::ranges::find_if(text, needs_escape) - text.begin();
      out_ += text.substr(0, plain);
      if (plain == text.size()) break;
      const char special = text[plain];
      if (special == '"' || special == '\\' || special == '\n') {
        out_ += {'\\', special == '\n' ? 'n' : special};
      } else {
        absl::StrAppendFormat(&out_, "\\u%04x", special);
      }
      text.remove_prefix(plain + 1);
    }
    out_ += '"';
  }

  void WriteBase64(std::string_view bytes) {
    out_.append("\"").append(absl::Base64Escape({bytes.data(), bytes.size()})).append("\"");
  }

  // Returns false once the text is no longer wanted.
  bool SendIfLong() {
    if (out_.size() >= kBytesPerSend) {
      is_wanted_ = is_wanted_ && send_(out_);
      out_.clear();
    }
    return is_wanted_;
  }

  const ReplyStyle& style_;
  absl::FunctionRef<bool(std::string_view)> send_;
  std::string out_;
  bool is_wanted_ = true;
};

}  // namespace

ReplyStyle ReplyStyle::For(const google::protobuf::Message& request) {
  const FieldDescriptor* const field = request.GetDescriptor()->FindFieldByName("projection");
  if (field == nullptr) return {};
  const auto& projection =
      static_cast<const v1::Projection&>(request.GetReflection()->GetMessage(request, field));
  const auto* const search = dynamic_cast<const v1::SearchRequest*>(&request);
  return {.has_payloads = projection.payload() || !projection.payload_fields().empty(),
          .is_grouped = search != nullptr && search->has_group_by()};
}

std::string WriteJson(std::string_view message, const Descriptor& type, const ReplyStyle& style,
                      absl::FunctionRef<bool(std::string_view)> send) {
  JsonWriter writer(style, send);
  writer.WriteMessage(message, type);
  writer.text() += '\n';
  return std::move(writer.text());
}

}  // namespace svgdb::http
