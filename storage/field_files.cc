#include "storage/field_files.h"

#include <xxhash.h>

#include <fstream>
#include <sstream>
#include <string_view>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "core/base/bytes.h"
#include "storage/files.h"

namespace svgdb {
namespace {

// A repair may give a collection's number out again, so the name is part of the checksum.
uint64_t ChecksumOf(const CollectionSpec& spec, std::string_view content) {
  return XXH3_64bits_withSeed(content.data(), content.size(),
                              XXH3_64bits(spec.name.data(), spec.name.size()));
}

}  // namespace

std::filesystem::path FieldFiles::PathOf(const CollectionSpec& spec, FieldId field) const {
  return directory_ / absl::StrCat(spec.number, "-", field);
}

std::optional<std::string> FieldFiles::Read(const CollectionSpec& spec, FieldId field) const {
  std::ostringstream stream;
  stream << std::ifstream(PathOf(spec, field), std::ios::binary).rdbuf();
  std::string_view content = stream.view();
  uint64_t checksum = 0;
  if (!ConsumeLittleEndian(content, checksum) || checksum != ChecksumOf(spec, content))
    return std::nullopt;
  return std::string(content);
}

absl::Status FieldFiles::Write(const CollectionSpec& spec, FieldId field,
                               std::string content) const {
  std::error_code error;
  std::filesystem::create_directory(directory_, error);
  if (error) return SystemError("create", directory_, error.value());
  std::string checksum;
  AppendLittleEndian(checksum, ChecksumOf(spec, content));
  return ReplaceFile(PathOf(spec, field), content.insert(0, checksum));
}

void FieldFiles::KeepOnly(const std::set<FieldKey>& fields) const {
  std::error_code error;
  for (std::filesystem::directory_iterator file(directory_, error), end; !error && file != end;
       file.increment(error)) {
    const std::string name = file->path().filename();
    const std::pair<std::string, std::string> parts = absl::StrSplit(name, '-');
    FieldKey key;
    if (absl::SimpleAtoi(parts.first, &key.first) &&
        !(absl::SimpleAtoi(parts.second.substr(0, parts.second.find('.')), &key.second) &&
          fields.contains(key)))
      std::filesystem::remove(file->path(), error);
  }
}

}  // namespace svgdb
