// Describes the JSON form of the API's messages in JSON Schema.
#pragma once

#include <google/protobuf/descriptor.h>

#include <map>
#include <nlohmann/json.hpp>
#include <set>
#include <string>

#include "server/http/json/form.h"

namespace svgdb::http {

using Document = nlohmann::ordered_json;

class Schemas {
 public:
  Schemas();

  // These three return a schema. It refers to named ones, which they add to named().
  Document Of(const Descriptor& type);
  Document Of(const Member& member);
  Document OfObject(const std::string& name, const Members& members);

  // The comment of the protos on the method, with enum values as JSON spells them.
  std::string CommentOn(const google::protobuf::MethodDescriptor& method) const;

  const std::map<std::string, Document>& named() const { return named_; }

 private:
  Document OfField(const FieldDescriptor& field);
  Document OfOne(const FieldDescriptor& field);
  Document Define(const Descriptor& type);
  Document DefineObject(const Members& members);
  std::string CommentOf(const auto* commented) const;

  // The protos once more, since those that are compiled in have no comments.
  google::protobuf::DescriptorPool commented_;
  std::map<std::string, std::string> enum_names_;
  std::set<const Descriptor*> in_requests_;
  std::set<const Descriptor*> in_replies_;
  std::map<std::string, Document> named_;
};

}  // namespace svgdb::http
