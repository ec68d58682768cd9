#include "server/http/json/form.h"

#include <map>

#include "absl/strings/ascii.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb::http {
namespace {

void AddMembersOfAll(const Descriptor& type, std::map<const Descriptor*, Members>& all) {
  const auto [entry, is_new] = all.try_emplace(&type);
  for (int i = 0; is_new && i < type.field_count(); ++i) {
    const FieldDescriptor& field = *type.field(i);
    entry->second.push_back({field.name(), &field});
    if (field.message_type() != nullptr) AddMembersOfAll(*field.message_type(), all);
  }
}

// These have the names and the defaults of the Python client's arguments.
Members MembersOfProjection(const FieldDescriptor& projection) {
  const auto named = [&](const char* name) {
    return projection.message_type()->FindFieldByName(name);
  };
  const bool is_search = projection.containing_type() == v1::SearchRequest::descriptor();
  return {{"with_payload", named("payload"), &projection, named("payload_fields"), true},
          {"with_vector", named("all_vectors"), &projection, named("vector_names"), !is_search},
          {"packed", named("packed"), &projection}};
}

}  // namespace

Form FormOf(const Descriptor& type) {
  static const std::map<const Descriptor*, Form> kForms = {
      {v1::PointId::descriptor(), Form::kId},
      {v1::Vector::descriptor(), Form::kVector},
      {v1::MultiVector::descriptor(), Form::kMatrix},
      {v1::VectorValue::descriptor(), Form::kAnyVector},
      {v1::Payload::descriptor(), Form::kPayload},
      {v1::Value::descriptor(), Form::kValue},
      {v1::Filter::descriptor(), Form::kFilter},
      {v1::ValueList::descriptor(), Form::kList},
      {v1::PointIdList::descriptor(), Form::kList},
      {v1::TextFieldList::descriptor(), Form::kList},
  };
  const auto found = kForms.find(&type);
  return found == kForms.end() ? Form::kObject : found->second;
}

bool HasShorthand(const Descriptor& type) {
  return &type == v1::TextQuery::descriptor() || &type == v1::TextField::descriptor() ||
         &type == v1::GroupBy::descriptor() || &type == v1::OrderBy::descriptor();
}

std::string NameOf(const EnumValueDescriptor& value) {
  // The first value of every enum is its prefix and "UNSPECIFIED".
  const size_t prefix = value.type()->value(0)->name().rfind('_') + 1;
  return absl::AsciiStrToLower(value.name().substr(prefix));
}

std::vector<std::string> NamesOf(const EnumDescriptor& type) {
  std::vector<std::string> names;
  for (int i = 1; i < type.value_count(); ++i) names.push_back(NameOf(*type.value(i)));
  return names;
}

const Members& MembersOf(const Descriptor& type) {
  static const auto kAll = [] {
    std::map<const Descriptor*, Members> all;
    const auto& file = *v1::SearchRequest::descriptor()->file();
    for (int i = 0; i < file.message_type_count(); ++i) AddMembersOfAll(*file.message_type(i), all);
    return all;
  }();
  return kAll.at(&type);
}

Members MembersOfRequest(const Descriptor& type, bool is_single) {
  Members members;
  for (const Member& member : MembersOf(type)) {
    const Descriptor* const inner = member.field->message_type();
    if (inner == v1::Projection::descriptor()) {
      for (const Member& part : MembersOfProjection(*member.field)) members.push_back(part);
    } else if (inner == v1::Selector::descriptor() ||
               (inner == v1::Query::descriptor() && is_single)) {
      for (const Member& part : MembersOf(*inner))
        members.push_back({part.name, part.field, member.field});
    } else {
      members.push_back(member);
    }
  }
  return members;
}

}  // namespace svgdb::http
