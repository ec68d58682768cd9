#include "server/cluster/log/request_level.h"

#include <google/protobuf/unknown_field_set.h>

#include <algorithm>
#include <array>
#include <vector>

#include "server/cluster/catalog/level.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb::cluster {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using google::protobuf::UnknownField;
using google::protobuf::UnknownFieldSet;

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
      AddedField{v1::UpdatePayloadRequest::descriptor(),
                 v1::UpdatePayloadRequest::kSetPathsFieldNumber, 2},
  };
  for (const AddedField& added : kAddedFields) {
    if (added.message == field.containing_type() && added.number == field.number())
      return added.level;
  }
  return kFirstLevel;
}

// Whether a message of this type can hold a field above `level`, at any depth.
bool CanHoldFieldAbove(uint32_t level, const Descriptor& type) {
  std::vector<const Descriptor*> reached = {&type};
  for (size_t next = 0; next < reached.size(); ++next) {
    for (int i = 0; i < reached[next]->field_count(); ++i) {
      const FieldDescriptor& field = *reached[next]->field(i);
      if (LevelOfField(field) > level) return true;
      const Descriptor* inner = field.message_type();
      if (inner != nullptr && std::ranges::count(reached, inner) == 0) reached.push_back(inner);
    }
  }
  return false;
}

// Returns the highest level of any field of `message` above `level`, or else `level`. In the first
// case, `reduced` is set to the message without those fields; it may be the same string.
uint32_t Reduce(uint32_t level, const Descriptor& type, const std::string& message,
                std::string& reduced, int depth = 0) {
  UnknownFieldSet fields;
  if (depth > kMaxMessageDepth || !CanHoldFieldAbove(level, type) ||
      !fields.ParseFromString(message))
    return level;
  uint32_t highest = level;
  UnknownFieldSet kept;
  for (int i = 0; i < fields.field_count(); ++i) {
    UnknownField& value = *fields.mutable_field(i);
    const FieldDescriptor* field = type.FindFieldByNumber(value.number());
    if (field != nullptr && LevelOfField(*field) > level) {
      highest = std::max(highest, LevelOfField(*field));
      continue;
    }
    if (field != nullptr && field->message_type() != nullptr &&
        value.type() == UnknownField::TYPE_LENGTH_DELIMITED) {
      std::string& inner = *value.mutable_length_delimited();
      highest = std::max(highest, Reduce(level, *field->message_type(), inner, inner, depth + 1));
    }
    kept.AddField(value);
  }
  if (highest > level) kept.SerializeToString(&reduced);
  return highest;
}

}  // namespace

uint32_t LevelOfRequest(const Descriptor& type, const std::string& request) {
  std::string reduced;
  return Reduce(kFirstLevel, type, request, reduced);
}

void RemoveFieldsAbove(uint32_t level, const Descriptor& type, std::string& request) {
  Reduce(level, type, request, request);
}

}  // namespace svgdb::cluster
