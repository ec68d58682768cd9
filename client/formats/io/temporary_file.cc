#include "client/formats/io/temporary_file.h"

#include <unistd.h>

#include <cstdlib>

namespace svgdb::client {

TemporaryFile OpenTemporaryFile(std::string directory) {
  if (directory.empty()) {
    const char* chosen = std::getenv("TMPDIR");
    directory = chosen != nullptr && *chosen != '\0' ? chosen : "/tmp";
  }
  std::string path = directory + "/svgdb-XXXXXX";
  const int descriptor = mkstemp(path.data());
  if (descriptor < 0) return nullptr;
  unlink(path.c_str());
  return TemporaryFile(fdopen(descriptor, "w+"));
}

}  // namespace svgdb::client
