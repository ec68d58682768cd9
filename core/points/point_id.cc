#include "core/points/point_id.h"

#include "core/base/bytes.h"
#include "core/base/quote.h"

namespace svgdb {
namespace {

constexpr char kNumberTag = 'n';
constexpr char kTextTag = 't';

}  // namespace

void AppendEncodedId(std::string& out, const PointId& id) {
  if (const auto* number = std::get_if<uint64_t>(&id)) {
    out += kNumberTag;
    AppendBigEndian(out, *number);
  } else {
    out += kTextTag;
    out += std::get<std::string>(id);
  }
}

std::string EncodeId(const PointId& id) {
  std::string bytes;
  AppendEncodedId(bytes, id);
  return bytes;
}

std::optional<PointId> DecodeId(std::string_view bytes) {
  if (bytes.size() < 2) return std::nullopt;
  const char tag = bytes.front();
  bytes.remove_prefix(1);
  if (tag == kTextTag && bytes.size() <= kMaxIdBytes) return std::string(bytes);
  uint64_t number = 0;
  if (tag == kNumberTag && ConsumeBigEndian(bytes, number) && bytes.empty()) return number;
  return std::nullopt;
}

std::string DescribeId(const PointId& id) {
  const auto* number = std::get_if<uint64_t>(&id);
  return number != nullptr ? std::to_string(*number) : Quote(std::get<std::string>(id));
}

}  // namespace svgdb
