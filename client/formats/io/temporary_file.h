// Temporary files that disappear when they are closed.
#pragma once

#include <cstdio>
#include <memory>
#include <string>

namespace svgdb::client {

struct FileCloser {
  void operator()(std::FILE* file) const { std::fclose(file); }
};
using TemporaryFile = std::unique_ptr<std::FILE, FileCloser>;

// Opens a nameless file in `directory`, or in TMPDIR if that is empty. Returns null and sets errno
// on failure.
TemporaryFile OpenTemporaryFile(std::string directory = "");

}  // namespace svgdb::client
