#include "server/cluster/log/request_level.h"

#include <algorithm>
#include <array>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "server/api/messages/wire_format.h"
#include "server/cluster/catalog/level.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb::cluster {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using google::protobuf::io::CodedInputStream;

// Protobuf refuses to parse a message that is nested more deeply.
constexpr int kMaxMessageDepth = 100;

uint32_t LevelOfField(const FieldDescriptor& field) {
  struct AddedField {
    const Descriptor* message;
    int number;
    uint32_t level;
  };
  static const std::array kAddedFields = {
      AddedField{v1::Condition::descriptor(), v1::Condition::kTimeFieldNumber, 2},
      AddedField{v1::Condition::descriptor(), v1::Condition::kIdFieldNumber, 2},
      AddedField{v1::Condition::descriptor(), v1::Condition::kMatchFieldNumber, kKeywordsLevel},
      AddedField{v1::Condition::descriptor(), v1::Condition::kHasVectorFieldNumber,
                 kSeveralVectorsLevel},
      AddedField{v1::Point::descriptor(), v1::Point::kVectorsFieldNumber, kSeveralVectorsLevel},
      AddedField{v1::UpdateVectorsRequest::descriptor(),
                 v1::UpdateVectorsRequest::kPointsFieldNumber, kSeveralVectorsLevel},
      AddedField{v1::UpdatePayloadRequest::descriptor(),
                 v1::UpdatePayloadRequest::kSetPathsFieldNumber, 2},
      AddedField{v1::Condition::descriptor(), v1::Condition::kPrefixFieldNumber, kDocumentsLevel},
      AddedField{v1::ReplaceRequest::descriptor(), v1::ReplaceRequest::kFilterFieldNumber,
                 kDocumentsLevel},
      AddedField{v1::UpsertRequest::descriptor(), v1::UpsertRequest::kOnlyIfFieldNumber,
                 kDocumentsLevel},
      AddedField{v1::DeleteRequest::descriptor(), v1::DeleteRequest::kOnlyIfFieldNumber,
                 kDocumentsLevel},
      AddedField{v1::UpdatePayloadRequest::descriptor(),
                 v1::UpdatePayloadRequest::kOnlyIfFieldNumber, kDocumentsLevel},
  };
  for (const AddedField& added : kAddedFields) {
    if (added.message == field.containing_type() && added.number == field.number())
      return added.level;
  }
  return kFirstLevel;
}

// The highest level of any field that a message of this type can hold, at any depth.
uint32_t HighestLevelIn(const Descriptor& type) {
  // It is asked for every message of every upsert.
  thread_local absl::flat_hash_map<const Descriptor*, uint32_t> known;
  const auto [entry, is_new] = known.try_emplace(&type, kFirstLevel);
  if (!is_new) return entry->second;
  std::vector<const Descriptor*> reached = {&type};
  for (size_t next = 0; next < reached.size(); ++next) {
    for (int i = 0; i < reached[next]->field_count(); ++i) {
      const FieldDescriptor& field = *reached[next]->field(i);
      entry->second = std::max(entry->second, LevelOfField(field));
      const Descriptor* inner = field.message_type();
      if (inner != nullptr && std::ranges::count(reached, inner) == 0) reached.push_back(inner);
    }
  }
  return entry->second;
}

// A serialised message without its fields above some level.
struct Reduced {
  // The highest level of any field that was removed.
  uint32_t removed_level = 0;
  std::string bytes{};
};

// Returns nothing if the message has no field above `level`, or is malformed.
std::optional<Reduced> Reduce(uint32_t level, const Descriptor& type, std::string_view message,
                              int depth = 0) {
  if (depth > kMaxMessageDepth || HighestLevelIn(type) <= level) return std::nullopt;
  CodedInputStream input(reinterpret_cast<const uint8_t*>(message.data()),
                         static_cast<int>(message.size()));
  const auto read_since = [&](int start) {
    return message.substr(start, input.CurrentPosition() - start);
  };
  Reduced reduced;
  while (std::cmp_less(input.CurrentPosition(), message.size())) {
    const int start = input.CurrentPosition();
    const auto [number, wire_type] = ReadWireTag(input);
    const std::string_view tag = read_since(start);
    const FieldDescriptor* field = type.FindFieldByNumber(number);
    std::optional<Reduced> inner;
    if (field != nullptr && field->message_type() != nullptr && wire_type == kDelimited) {
      int size = 0;
      if (!input.ReadVarintSizeAsInt(&size) || !input.Skip(size)) return std::nullopt;
      if (LevelOfField(*field) <= level) {
        inner = Reduce(level, *field->message_type(), read_since(input.CurrentPosition() - size),
                       depth + 1);
      }
    } else if (number == 0 || !SkipValue(input, wire_type)) {
      return std::nullopt;
    }

    if (field != nullptr && LevelOfField(*field) > level) {
      reduced.removed_level = std::max(reduced.removed_level, LevelOfField(*field));
    } else if (inner.has_value()) {
      reduced.removed_level = std::max(reduced.removed_level, inner->removed_level);
      reduced.bytes += tag;
      AppendVarint(reduced.bytes, inner->bytes.size());
      reduced.bytes += inner->bytes;
    } else {
      reduced.bytes += read_since(start);
    }
  }
  return reduced.removed_level > 0 ? std::optional(std::move(reduced)) : std::nullopt;
}

}  // namespace

uint32_t LevelOfRequest(const Descriptor& type, const std::string& request) {
  const std::optional<Reduced> reduced = Reduce(kFirstLevel, type, request);
  return reduced.has_value() ? reduced->removed_level : kFirstLevel;
}

void RemoveFieldsAbove(uint32_t level, const Descriptor& type, std::string& request) {
  if (std::optional<Reduced> reduced = Reduce(level, type, request))
    request = std::move(reduced->bytes);
}

}  // namespace svgdb::cluster
