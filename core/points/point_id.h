#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>

namespace svgdb {

// Integers sort before strings, and strings by their bytes.
using PointId = std::variant<uint64_t, std::string>;

inline constexpr size_t kMaxIdBytes = 512;

// An encoded id is a byte string that sorts as the id does. Stored keys, cursors and filters use
// it.
void AppendEncodedId(std::string& out, const PointId& id);
std::string EncodeId(const PointId& id);
std::optional<PointId> DecodeId(std::string_view bytes);

// Formats an id for a message, as 7 or "7".
std::string DescribeId(const PointId& id);

}  // namespace svgdb
