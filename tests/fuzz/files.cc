// The readers of vector files. The first byte chooses the file's name, and the options.

#include <array>
#include <fstream>

#include "client/base/text.h"
#include "client/formats/vector_reader.h"
#include "tests/fuzz/targets.h"
#include "tests/support/temp_dir.h"

namespace svgdb::fuzz {
namespace {

using namespace std::string_literals;

bool Refuse(const absl::Status& status) {
  const std::string message(status.message());
  Require(absl::IsInvalidArgument(status), "a bad file is an invalid argument: " + message);
  Require(message.find("input.") != std::string::npos, "an error names the file: " + message);
  Require(message.size() < 2000 && client::IsUtf8(message), "an error is short text: " + message);
  return false;
}

bool RunFiles(std::string_view input) {
  constexpr std::array kNames = {"input.csv",   "input.tsv", "input.jsonl", "input.fvecs",
                                 "input.bvecs", "input.npy", "input.idx"};
  static const testing::TempDir dir;
  if (input.empty()) return false;
  const auto path = dir.path() / kNames[(input[0] & 7) % kNames.size()];
  std::ofstream(path) << input.substr(1);
  client::ReadOptions options{.no_header = (input[0] & 8) != 0};
  if ((input[0] & 16) != 0) options.coordinate_columns = {"x*"};
  const auto reader = client::VectorReader::Open(path, options);
  if (!reader.ok()) return Refuse(reader.status());
  while (true) {
    const auto row = (*reader)->Next();
    if (!row.ok()) return Refuse(row.status());
    if (*row == nullptr) return true;
    Require((*row)->vector.size() == (*reader)->dimension(), "rows have one length");
    for (const client::Field& field : (*row)->payload)
      Require(client::IsUtf8(field.name) && client::IsUtf8(field.json), "payloads are UTF-8");
  }
}

std::string Npy(const std::string& header, size_t data_bytes) {
  return "\x05\x93NUMPY\x01\x00"s + static_cast<char>(header.size() + 1) + '\0' + header + '\n' +
         std::string(data_bytes, '\x01');
}

std::vector<std::string> SeedsOfFiles() {
  return {
      "\0id,vector,name,price\n1,\"[1, 2.5]\",\"a \"\"b\"\"\",3\nx,\"[0,1e-3]\",é,\n"s,
      "\x10\xEF\xBB\xBFsep=;\r\nid;x0;x1;ok\r\n1;1,5;2;TRUE\r\n"s,
      "\x08\xFF\xFE\x31\0,\0\x32\0\n\0"s,
      "\x09\x31\t2\t3\n4\t5\t6\n",
      "\x02{\"id\": \"a\\u00e9\", \"vector\": [1, 2], \"tags\": [null, {\"b\": 1.5}]}\n",
      "\x12{\"x0\": 1, \"x1\": 2e0}\n",
      "\x03\x01\0\0\0\0\0\x80\x3F\x01\0\0\0\0\0\0\x40"s,
      "\x04\x02\0\0\0\x01\x02"s,
      Npy("{'descr': '<f4', 'fortran_order': False, 'shape': (2, 2), }", 16),
      Npy("{'descr': '>f2', 'fortran_order': True, 'shape': (3, 2), }", 12),
      "\x06\0\0\x08\x02\0\0\0\x02\0\0\0\x02\x01\x02\x03\x04"s,
  };
}

}  // namespace

constinit const Target kFiles = {"files", RunFiles, SeedsOfFiles};

}  // namespace svgdb::fuzz
