// Text that follows its length in bytes, which is a little-endian integer of the type `Size`.
#pragma once

#include <string>
#include <string_view>

#include "core/base/bytes.h"

namespace svgdb {

template <typename Size>
void AppendSized(std::string& bytes, const std::string& text) {
  AppendLittleEndian<Size>(bytes, text.size());
  bytes += text;
}

// Returns false if the bytes end too soon.
template <typename Size>
bool ConsumeSized(std::string_view& bytes, std::string& text) {
  Size size = 0;
  std::string_view taken;
  if (!ConsumeLittleEndian(bytes, size) || !ConsumeBytes(bytes, size, taken)) return false;
  text = taken;
  return true;
}

}  // namespace svgdb
