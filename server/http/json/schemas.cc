#include "server/http/json/schemas.h"

#include <google/protobuf/descriptor.pb.h>

#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "server/http/embedded_files.h"
#include "svgdb/v1/service.pb.h"

namespace svgdb::http {
namespace {

// The protos cannot say which fields a request needs, or which a reply always has.
bool IsRequired(const FieldDescriptor& field) {
  static const std::set<std::string> kRequired = {"CreateCollectionRequest.name",
                                                  "ReplaceRequest.filter",
                                                  "FacetRequest.field",
                                                  "Point.id",
                                                  "PointVectors.id",
                                                  "PointEdges.id",
                                                  "Hit.id",
                                                  "Hit.distance",
                                                  "Alias.name",
                                                  "Alias.collection",
                                                  "TextField.name",
                                                  "HybridQuery.queries",
                                                  "Rerank.vector",
                                                  "GroupBy.field",
                                                  "OrderBy.field",
                                                  "Collection.name"};
  const std::string& type = field.containing_type()->name();
  return type.ends_with("Response") || kRequired.contains(type + "." + field.name());
}

// For the members whose comments in the protos describe another form.
const char* OwnDescription(const Member& member) {
  static const std::map<std::string, const char*> kDescriptions = {
      {"with_payload", "Whether points come with their payloads, or the fields to return."},
      {"with_vector", "Whether points come with their vectors, or the names of those to return."},
      {"packed", "Returns dense vectors and the rows of multi-vectors in base64."},
      {"Point.vectors",
       R"(The named vectors. In a write, "": null says that there is no unnamed one.)"},
      {"PointVectors.vectors", R"(The vectors to write. null removes one. The unnamed one is "".)"},
      {"SearchResult.hits",
       "Nearest first, unless there is `diversity`. A grouped search has none."}};
  auto found = kDescriptions.find(member.field->containing_type()->name() + "." + member.name);
  if (found == kDescriptions.end()) found = kDescriptions.find(member.name);
  return found == kDescriptions.end() ? nullptr : found->second;
}

Document Typed(const char* type) { return {{"type", type}}; }
Document ListOf(Document items) { return {{"type", "array"}, {"items", std::move(items)}}; }
Document AnyOf(std::vector<Document> choices) { return {{"anyOf", std::move(choices)}}; }
Document ReferenceTo(const std::string& name) { return {{"$ref", "#/components/schemas/" + name}}; }

Document Unsigned(const char* format, uint64_t largest) {
  return {{"type", "integer"}, {"format", format}, {"minimum", 0}, {"maximum", largest}};
}

Document Described(Document schema, const std::string& description) {
  if (!description.empty()) schema["description"] = description;
  return schema;
}

Document OrNull(Document schema) {
  const std::string description = schema.value("description", "");
  schema.erase("description");
  if (!schema.contains("anyOf")) schema = {{"anyOf", Document::array({schema})}};
  schema["anyOf"].push_back(Typed("null"));
  return Described(std::move(schema), description);
}

void AddTypesIn(const Descriptor& type, std::set<const Descriptor*>& types) {
  if (!types.insert(&type).second) return;
  for (int i = 0; i < type.field_count(); ++i) {
    if (const Descriptor* const inner = type.field(i)->message_type()) AddTypesIn(*inner, types);
  }
}

}  // namespace

Schemas::Schemas() {
  const auto& service = *v1::SearchRequest::descriptor()->file()->service(0);
  for (int i = 0; i < service.method_count(); ++i) {
    AddTypesIn(*service.method(i)->input_type(), in_requests_);
    AddTypesIn(*service.method(i)->output_type(), in_replies_);
  }
  google::protobuf::FileDescriptorSet files;
  files.ParseFromString(std::string(ProtoFiles().front().content));
  for (const auto& proto : files.file()) {
    const google::protobuf::FileDescriptor& file = *commented_.BuildFile(proto);
    for (int i = 0; i < file.enum_type_count(); ++i) {
      for (int j = 0; j < file.enum_type(i)->value_count(); ++j) {
        const EnumValueDescriptor& value = *file.enum_type(i)->value(j);
        enum_names_[value.name()] = "`" + NameOf(value) + "`";
      }
    }
  }
}

std::string Schemas::CommentOf(const auto* commented) const {
  google::protobuf::SourceLocation location;
  commented->GetSourceLocation(&location);
  const std::string text = absl::StrReplaceAll(location.leading_comments, {{"\n ", "\n"}});
  return absl::StrReplaceAll(absl::StripAsciiWhitespace(text), enum_names_);
}

std::string Schemas::CommentOn(const google::protobuf::MethodDescriptor& method) const {
  return CommentOf(commented_.FindMethodByName(method.full_name()));
}

Document Schemas::Of(const Descriptor& type) {
  // The name is entered first, since a type may contain itself.
  if (named_.try_emplace(type.name()).second) named_[type.name()] = Define(type);
  return ReferenceTo(type.name());
}

Document Schemas::OfObject(const std::string& name, const Members& members) {
  named_[name] = DefineObject(members);
  return ReferenceTo(name);
}

Document Schemas::Of(const Member& member) {
  Document schema = OfField(*member.field);
  if (member.names != nullptr) {
    schema = AnyOf({schema, OfField(*member.names)});
    schema["default"] = member.is_on_by_default;
  }
  if (const char* const own = OwnDescription(member)) return Described(std::move(schema), own);
  return Described(std::move(schema),
                   CommentOf(commented_.FindFieldByName(member.field->full_name())));
}

Document Schemas::OfField(const FieldDescriptor& field) {
  if (!field.is_map()) return field.is_repeated() ? ListOf(OfOne(field)) : OfOne(field);
  return {{"type", "object"}, {"additionalProperties", OfOne(*field.message_type()->map_value())}};
}

Document Schemas::OfOne(const FieldDescriptor& field) {
  switch (field.cpp_type()) {
    case FieldDescriptor::CPPTYPE_MESSAGE:
      return Of(*field.message_type());
    case FieldDescriptor::CPPTYPE_ENUM: {
      const EnumDescriptor& type = *commented_.FindEnumTypeByName(field.enum_type()->full_name());
      std::string text = CommentOf(&type) + "\n";
      for (int i = 1; i < type.value_count(); ++i)
        text += "\n- `" + NameOf(*type.value(i)) + "` " + CommentOf(type.value(i));
      named_[type.name()] = Described({{"type", "string"}, {"enum", NamesOf(type)}}, text);
      return ReferenceTo(type.name());
    }
    case FieldDescriptor::CPPTYPE_STRING:
      return Typed("string");
    case FieldDescriptor::CPPTYPE_BOOL:
      return Typed("boolean");
    case FieldDescriptor::CPPTYPE_UINT32:
      return Unsigned("uint32", UINT32_MAX);
    case FieldDescriptor::CPPTYPE_UINT64:
      return Unsigned("uint64", UINT64_MAX);
    default:
      return Typed("number");
  }
}

Document Schemas::Define(const Descriptor& type) {
  const std::string comment = CommentOf(commented_.FindMessageTypeByName(type.full_name()));
  switch (FormOf(type)) {
    case Form::kId:
      return Described(AnyOf({Unsigned("uint64", UINT64_MAX), Typed("string")}), comment);
    case Form::kVector:
      return Described(
          AnyOf({ListOf(Typed("number")), {{"type", "string"}, {"contentEncoding", "base64"}}}),
          "A list of numbers, or the same as little-endian float32 in base64. Each is finite and "
          "at most 1e16 in magnitude.");
    case Form::kMatrix:
      return Described(ListOf(Of(*v1::Vector::descriptor())), comment);
    case Form::kAnyVector:
      return Described(AnyOf({Of(*v1::Vector::descriptor()), Of(*v1::SparseVector::descriptor()),
                              Of(*v1::MultiVector::descriptor()), Typed("null")}),
                       "A vector of any kind, or null for none.");
    case Form::kPayload:
      return Described({{"type", "object"}, {"additionalProperties", true}},
                       comment + " A number without a fraction or an exponent is an exact int64.");
    case Form::kValue:
      return Described(Document::object(), "Any JSON value.");
    case Form::kFilter:
      return Described(
          {{"type", "object"}, {"additionalProperties", true}},
          R"(A filter such as {"color": "red", "price": {"$lt": 10}}. A key is the dotted path of )"
          "a payload field, `$id`, `$has_vector`, `$and`, `$or` or `$not`. A field's tests are "
          "`$eq`, `$ne`, `$lt`, `$lte`, `$gt`, `$gte`, `$in`, `$nin`, `$exists`, `$prefix`, "
          R"(`$match` and `$not`. The operand {"$date": "2025-03-01"} compares instants.)");
    case Form::kList:
      return OfField(*type.field(0));
    case Form::kObject:
      break;
  }
  Document object = Described(DefineObject(MembersOf(type)), comment);
  if (!HasShorthand(type)) return object;
  return AnyOf({Described(Typed("string"), "The `" + type.field(0)->name() + "` alone."), object});
}

Document Schemas::DefineObject(const Members& members) {
  Document object = {{"type", "object"}, {"properties", Document::object()}};
  for (const Member& member : members) {
    const Descriptor* const type = member.field->containing_type();
    Document& schema = object["properties"][member.name] = Of(member);
    if (IsRequired(*member.field)) {
      object["required"].push_back(member.name);
    } else if (in_requests_.contains(type)) {
      schema = OrNull(std::move(schema));
    }
    if (member.field->real_containing_oneof() != nullptr) {
      object["oneOf"].push_back(
          {{"required", {member.name}}, {"properties", {{member.name, {{"not", Typed("null")}}}}}});
    }
    // A request may have no unknown key, but a later release may add keys to a reply.
    if (!in_replies_.contains(type)) object["additionalProperties"] = false;
  }
  return object;
}

}  // namespace svgdb::http
