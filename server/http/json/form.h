// The JSON form of the API's messages. The reader, the writer and the OpenAPI document all follow
// these rules, so a new field of the protos needs no code here.
//
// A message is an object with the names of its fields, an enum value is its name in lower case
// without the prefix, and bytes are base64. The exceptions are the other values of Form.
#pragma once

#include <google/protobuf/descriptor.h>

#include <string>
#include <vector>

namespace svgdb::http {

using google::protobuf::Descriptor;
using google::protobuf::EnumDescriptor;
using google::protobuf::EnumValueDescriptor;
using google::protobuf::FieldDescriptor;

enum class Form {
  kObject,
  kId,         // An integer or a string.
  kVector,     // A list of numbers, or little-endian float32 in base64.
  kMatrix,     // A list of vectors.
  kAnyVector,  // A vector, a matrix, the object of a sparse vector, or null for none.
  kPayload,    // Any object.
  kValue,      // Any value.
  kFilter,     // The form that the clients take.
  kList,       // The list in the message's only field.
};

Form FormOf(const Descriptor& type);

// Whether a string may stand for an object that has only its first field.
bool HasShorthand(const Descriptor& type);

std::string NameOf(const EnumValueDescriptor& value);
// The names of all values but the unspecified one, which is left out of JSON.
std::vector<std::string> NamesOf(const EnumDescriptor& type);

// One key of an object.
struct Member {
  std::string name;
  const FieldDescriptor* field;
  // If set, `field` belongs to the message in this field, whose keys stand beside the outer ones.
  const FieldDescriptor* within = nullptr;
  // If set, `field` is a flag, and a list of names in its place goes into this field.
  const FieldDescriptor* names = nullptr;
  // The flag's value where the key is absent.
  bool is_on_by_default = false;
};

using Members = std::vector<Member>;

// The members of an object that is no request's body.
const Members& MembersOf(const Descriptor& type);

// The members of a request's body. A selector and a projection are merged into it, and so is the
// only query if `is_single` is true.
Members MembersOfRequest(const Descriptor& type, bool is_single);

}  // namespace svgdb::http
