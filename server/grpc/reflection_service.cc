#include "server/grpc/reflection_service.h"

#include <google/protobuf/descriptor.pb.h>

#include <algorithm>
#include <vector>

#include "core/base/status_macros.h"
#include "grpc/reflection/v1/reflection.pb.h"
#include "grpc/reflection/v1alpha/reflection.pb.h"
#include "server/grpc/calls_in_progress.h"
#include "server/grpc/grpc_call.h"

namespace svgdb {
namespace {

using google::protobuf::FileDescriptor;
// The two versions have the same messages on the wire.
using Request = grpc::reflection::v1::ServerReflectionRequest;
using Response = grpc::reflection::v1::ServerReflectionResponse;

// Asking each version for its descriptor also links it in, so that it can describe itself.
std::vector<std::string> ReflectionServiceNames() {
  std::vector<std::string> names;
  for (const auto* request :
       {Request::descriptor(), grpc::reflection::v1alpha::ServerReflectionRequest::descriptor()})
    names.push_back(request->file()->service(0)->full_name());
  return names;
}

// Adds the descriptor of `first`, and then those of all the files that it imports.
void AddFiles(const FileDescriptor* first, Response& response) {
  std::vector<const FileDescriptor*> files = {first};
  for (size_t i = 0; i < files.size(); ++i) {
    google::protobuf::FileDescriptorProto file;
    files[i]->CopyTo(&file);
    files[i]->CopyJsonNameTo(&file);
    response.mutable_file_descriptor_response()->add_file_descriptor_proto(
        file.SerializeAsString());
    for (int j = 0; j < files[i]->dependency_count(); ++j) {
      if (std::ranges::count(files, files[i]->dependency(j)) == 0)
        files.push_back(files[i]->dependency(j));
    }
  }
}

// No message of the server's services has an extension, so the list of extensions is always empty.
Response LookUp(const Request& request) {
  const auto& pool = *google::protobuf::DescriptorPool::generated_pool();
  Response response;
  response.set_valid_host(request.host());
  *response.mutable_original_request() = request;
  const FileDescriptor* file =
      request.has_file_by_filename()
          ? pool.FindFileByName(request.file_by_filename())
          : pool.FindFileContainingSymbol(request.file_containing_symbol());
  if (file != nullptr) {
    AddFiles(file, response);
  } else if (request.has_list_services()) {
    for (const char* name : {"svgdb.v1.VectorService", "grpc.health.v1.Health"})
      response.mutable_list_services_response()->add_service()->set_name(name);
    for (const std::string& name : ReflectionServiceNames())
      response.mutable_list_services_response()->add_service()->set_name(name);
  } else if (const auto* type =
                 pool.FindMessageTypeByName(request.all_extension_numbers_of_type())) {
    response.mutable_all_extension_numbers_response()->set_base_type_name(type->full_name());
  } else {
    response.mutable_error_response()->set_error_code(grpc::StatusCode::NOT_FOUND);
    response.mutable_error_response()->set_error_message("no such file or symbol");
  }
  return response;
}

absl::Status Reflect(GrpcCall& call) {
  const IdleCall idle;
  for (Request request;;) {
    SVGDB_ASSIGN_OR_RETURN(const bool came, ReadSmallRequest(call, request));
    if (!came) return absl::OkStatus();
    SVGDB_RETURN_IF_ERROR(call.Write(LookUp(request).SerializeAsString(), /*last=*/false));
  }
}

}  // namespace

void AddReflectionService(GrpcMethods& methods) {
  for (const std::string& name : ReflectionServiceNames())
    methods["/" + name + "/ServerReflectionInfo"] = Reflect;
}

}  // namespace svgdb
