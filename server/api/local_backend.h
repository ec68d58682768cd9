#pragma once

#include <memory>

#include "server/api/backend.h"

namespace svgdb {

class Database;

// The backend of a server that is in no cluster. `database` must outlive it.
std::unique_ptr<Backend> MakeLocalBackend(Database& database);

}  // namespace svgdb
