// The memory that a request holds, from before it is parsed until its call ends.
#pragma once

#include <cstddef>

#include "absl/status/status.h"
#include "server/api/admission.h"
#include "server/api/messages/parse.h"

namespace svgdb {

class RequestClaim {
 public:
  RequestClaim(MemoryBudget& memory, api::Effect effect)
      : adds_(effect == api::Effect::kAdds),
        claim_(memory,
               adds_ ? MemoryBudget::Purpose::kIncoming : MemoryBudget::Purpose::kTransient) {}

  // Each claims the memory that so much of a request may come to take.
  absl::Status AddBytes(size_t bytes) {
    return claim_.Add(bytes * (adds_ ? kMemoryPerAddedByte : 3));
  }
  absl::Status AddParts(size_t parts) { return claim_.Add(parts * (adds_ ? 240 : kBytesPerPart)); }

 private:
  const bool adds_;
  MemoryBudget::Claim claim_;
};

}  // namespace svgdb
