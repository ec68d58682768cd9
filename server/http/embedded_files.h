// The files that the build puts into the server; see cmake/Embed.cmake.
#pragma once

#include <span>
#include <string_view>

namespace svgdb::http {

struct EmbeddedFile {
  // The name has no folder.
  std::string_view name;
  std::string_view content;
};

// Everything in server/console.
std::span<const EmbeddedFile> ConsoleFiles();

// One file: the FileDescriptorSet of the API's protos, with their comments.
std::span<const EmbeddedFile> ProtoFiles();

}  // namespace svgdb::http
