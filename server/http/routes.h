// The table of the HTTP routes that stand for RPCs.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "server/grpc/rpcs.h"
#include "server/http/json/form.h"

namespace svgdb::http {

struct Route {
  // Whether the request's members are parameters of the URL, rather than a JSON body.
  bool has_members_in_url() const { return method != "POST" && method != "PATCH"; }
  bool receives_file() const { return descriptor->client_streaming(); }
  bool sends_file() const { return descriptor->server_streaming(); }

  // Returns whether `path` is one of this route's, and sets `name` to its part in braces.
  bool Matches(std::string_view path, std::string_view& name) const;

  std::string_view method;
  // It may have one part in braces, which is the first field of the request.
  std::string_view pattern;
  // The name of the operation in the OpenAPI document.
  std::string operation;

  const Rpc* rpc;
  const google::protobuf::MethodDescriptor* descriptor;
  Members members;
  // The type that the reply's JSON has. It is the RPC's response, or else the only message in that.
  const Descriptor* reply;
};

std::span<const Route> AllRoutes();

}  // namespace svgdb::http
