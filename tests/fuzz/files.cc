// The readers of vector files. The first byte chooses the file's name, and the second the options.

#include <array>
#include <fstream>

#include "client/base/text.h"
#include "client/formats/json/json_text.h"
#include "client/formats/vector_reader.h"
#include "tests/fuzz/targets.h"
#include "tests/support/gzip.h"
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

// The first byte of an input, but for its highest bit, which has the file compressed.
constexpr unsigned kGzipped = 128;
enum FileKind : char { kCsv, kTsv, kJson, kFvecs, kBvecs, kNpy, kIdx, kVec, kBin };
constexpr std::array kFileNames = {"input.csv",   "input.tsv",   "input.jsonl",
                                   "input.fvecs", "input.bvecs", "input.npy",
                                   "input.idx",   "input.vec",   "input.bin"};

// The second byte. Its three low bits choose the columns, and the others are flags.
enum FileOption : unsigned {
  kNoHeader = 1,
  kCoordinates = 2,
  kColumnNames = 3,
  kNoId = 4,
  kOtherId = 5,
  kUnquoted = 6,
  kEscaped = 7,
  kPython = 8,
  kPostgres = 16,  // With kPython, the plain dialect.
  kDates = 32,
  kTypedColumns = 64,
  kWindows = 128,
};

client::ReadOptions OptionsOf(unsigned byte) {
  using client::Dialect;
  const unsigned choice = byte & 7U;
  client::ReadOptions options{.no_id_column = choice == kNoId, .no_header = choice == kNoHeader};
  if (choice == kCoordinates) options.coordinate_columns = {"x*"};
  if (choice == kColumnNames) options.column_names = {"id", "a", "vector"};
  if (choice == kOtherId) options.id_column = "_id";
  if (choice == kUnquoted) options.quoting = client::Quoting::kNone;
  if (choice == kEscaped) options.quoting = client::Quoting::kBackslash;
  if ((byte & kPython) != 0) options.dialect = Dialect::kPython;
  if ((byte & kPostgres) != 0)
    options.dialect = options.dialect ? Dialect::kPlain : Dialect::kPostgres;
  if ((byte & kDates) != 0) options.date_formats = {"%d/%m/%Y", "at=%b %d, %Y %I:%M:%S %p %z"};
  if ((byte & kTypedColumns) != 0) {
    options.number_columns = {"price"};
    options.text_columns = {"name"};
  }
  if ((byte & kWindows) != 0) options.encoding = "windows-1252";
  return options;
}

bool RunFiles(std::string_view input) {
  static const testing::TempDir dir;
  if (input.size() < 2) return false;
  const size_t kind = (static_cast<uint8_t>(input[0]) & ~kGzipped) % kFileNames.size();
  const auto path = dir.path() / kFileNames[kind];
  const bool gzipped = (static_cast<uint8_t>(input[0]) & kGzipped) != 0;
  const std::string bytes(input.substr(2));
  std::ofstream(path) << (gzipped ? testing::Gzip(bytes) : bytes);
  const auto reader = client::VectorReader::Open(path, OptionsOf(static_cast<uint8_t>(input[1])));
  if (!reader.ok()) return Refuse(reader.status());
  while (true) {
    const auto row = (*reader)->Next();
    if (!row.ok()) return Refuse(row.status());
    if (*row == nullptr) break;
    Require((*row)->vector.size() == (*reader)->dimension(), "rows have one length");
    for (const client::Field& field : (*row)->payload) {
      Require(client::IsUtf8(field.name) && client::IsUtf8(field.json), "payloads are UTF-8");
      // The JSON reader leaves lists of numbers for the payload's parser to check.
      Require(kind == kJson || client::IsJson(field.json), "a value is JSON: " + field.json);
    }
  }
  for (const std::string& note : (*reader)->Notes()) {
    Require(client::IsUtf8(note), "a note is text: " + note);
  }
  return true;
}

std::string FileSeed(FileKind kind, unsigned options, const std::string& bytes) {
  return std::string{kind, static_cast<char>(options)} + bytes;
}

std::string Gzipped(std::string seed) {
  seed[0] = static_cast<char>(static_cast<uint8_t>(seed[0]) | kGzipped);
  return seed;
}

std::string Npy(const std::string& header, size_t data_bytes) {
  return FileSeed(kNpy, 0,
                  "\x93NUMPY\x01\x00"s + static_cast<char>(header.size() + 1) + '\0' + header +
                      '\n' + std::string(data_bytes, '\x01'));
}

std::vector<std::string> SeedsOfFiles() {
  const std::string vector = R"("embedding": [1, 2])";
  const std::string one = "\0\0\x80\x3F"s;
  return {
      FileSeed(kCsv, 0,
               "id,vector,name,price\n1,\"[1, 2.5]\",\"a \"\"b\"\"\",3\nx,\"[0,1e-3]\",é,\n"),
      FileSeed(kCsv, 0, "id,vector,a,b\n1,\"[1, 2]\",['a'],t\n'2,\"[3, 4]\",\"x\ny\",\\N\n"),
      FileSeed(kCsv, kCoordinates, "\xEF\xBB\xBFsep=;\r\nid;x0;x1;ok\r\n1;1,5;2;TRUE\r\n"),
      FileSeed(kCsv, kNoHeader, "\xFF\xFE\x31\0,\0\x32\0\n\0"s),
      FileSeed(kCsv, kWindows,
               ",doc_id,v,embedding\n0,1,3.10,[1 2]\n1,2,null,[3 4]\n2,3,\xE9,[5 6]\n"),
      FileSeed(kTsv, kNoHeader, "1\t2\t3\n4\t5\t6\n"),
      FileSeed(kTsv, 0, "id\ta\tvector\n1.0\t\"open\t[1]\n\n2\t\"b\"\t[2]\n3\t5\" c\t[3]\n"),
      FileSeed(kTsv, 0, "id\ta\tvector\n1\t\"a \"\"b\"\"\"\t[1]\n2\t\"c\td\ne\"\t[2]\n"),
      FileSeed(kTsv, kUnquoted, "a\tvector\n\"\t[1]\n"),
      FileSeed(
          kTsv, 0,
          "vector\ta\n"
          "[1]\t"
          R"({'a': (1, -2.e-3), 2: {None, True}, 'c': "\x41\u00e9\U0001f600\n\'", 'd': nan})"
          "\n[2]\t[np.float32(1.), array(['a' 'b'], dtype='<U1'), set(), Decimal('1.5'), <NA>]\n"
          "[3]\t[datetime.datetime(2024, 1, 2, 3, 4, 5, 6, tzinfo=datetime.timezone.utc)]\n"
          "[4]\t[1 2 ... 9]\n"),
      FileSeed(kCsv, kPython, "vector,a\n[1],\"('a',)\"\n[2],text\n"),
      FileSeed(kTsv, 0,
               "id\ta\tb\tc\td\te\tvector\n"
               "1\ta\\n\\101\\x41\\\\\tt\t{a,\"b \\\\\"\",NULL}\t{\"k\": [1]}\tNaN\t[1,2]\n"
               "2\t\\N\tf\t[0:1]={{1,2},{3,4}}\t{}\t1.5\t[3,4]\n\\.\n"),
      FileSeed(kCsv, 0,
               "a,b,c,vector\nt,\"{t,f}\",2024-03-05 10:00:00+00,\"{1,2}\"\n,\"\",,\"{3,4}\"\n"),
      FileSeed(kCsv, kEscaped, "a,vector\nb\\,\\\nc,[1\\,2]\n"),
      FileSeed(kTsv, kColumnNames | kPostgres,
               "1\t\\N\t[1,2]\n2\t{\"{\\\\\"a\\\\\": 1}\"}\t[3,4]\n"),
      FileSeed(
          kTsv, 0,
          "vector\ta\tb\tc\n[1]\t01/02/24\t(US$ 1,200.50)\tMon, 1st Jan 2024 1:02:03.4 PM +0100\n"),
      FileSeed(kTsv, kDates | kTypedColumns,
               "vector\tday\tat\tprice\tname\n[1]\t31/01/2024\tJan 2, 2024 1:02:03 PM "
               "+01:00\t-12,50 €\t7\n"),
      FileSeed(kJson, 0,
               "{\"id\": \"a\\u00e9\", \"vector\": [1, 2], \"tags\": [null, {\"b\": 1.5}]}\n"),
      FileSeed(kJson, kCoordinates, "{\"x0\": 1, \"x1\": 2e0}\n{\"x1\": [1, 2], \"x0\": [3, 4]}"),
      FileSeed(kJson, kDates | kTypedColumns,
               "[{\"id\": 1.0, \"price\": \"5%\", \"name\": 7, \"d\": \"01/02/2024\",\n " + vector +
                   "},\n {\"id\": 2, \"n\": NaN, \"o\": {\"a\": -Infinity, \"b\": [NaN]}, " +
                   vector + "}] []"),
      FileSeed(kJson, 0, R"([[1, "a", [1, 2]], [2, "b", [3, 4]]])"),
      FileSeed(kJson, kColumnNames, R"([1, "a", [1, 2]])"),
      FileSeed(kJson, 0, R"({"vector": {"a": [1], "7": [2]}, "n": {"a": 1}})"),
      FileSeed(kJson, 0, "{\"a\": {" + vector + "}, \"b\": {" + vector + "}}"),
      FileSeed(kJson, 0, R"({"vector": [[1], [2]], "n": [1, 2], "m": null})"),
      FileSeed(kJson, 0, R"({"columns": ["n", "vector"], "index": [5], "data": [[1, [1]]]})"),
      FileSeed(kJson, 0,
               R"({"schema": {"primaryKey": ["index"]}, "n": 1, "data": [{"index": 5, )" + vector +
                   "}]}"),
      FileSeed(
          kJson, 0,
          R"({"custom_id": "a", "response": {"body": {"data": [{"index": 1, "embedding": "AACAPw=="}, )"
          R"({"index": 0, "embedding": [2]}]}}, "error": null})"
          "\n"
          R"({"custom_id": "b", "response": {"status_code": 400, "body": {"error": {"message": "no"}}}})"
          "\n"
          R"({"recordId": "c", "modelInput": {"inputText": "t"}, "modelOutput": {"embedding": [1]}})"
          "\n"
          R"({"key": "d", "error": {"code": 3}})"),
      FileSeed(kJson, 0, R"({"id": "r", "texts": ["a"], "embeddings": {"float": [[1, 2]]}})"),
      FileSeed(kJson, 0, R"({"object": "list", "data": [{"embedding": {"values": [1]}}]})"),
      FileSeed(
          kJson, kOtherId,
          R"({"_id": {"$oid": "a"}, "at": [{"$date": {"$numberLong": "1"}}, {"$numberDouble": "NaN"}], )"
          R"("vector": {"$binary": {"base64": "JwAAAIA/", "subType": "09"}}})"),
      FileSeed(kTsv, 0, "the 0.1 0.2\n\" 0.3 0.4\nroute 66 0.5 0.6\n"),
      FileSeed(kVec, kNoId, "3 2\n7 0.1 0.2 \n  0.3 0.4 \n"),
      FileSeed(kBin, 0, "2 1\nthe " + one + "\né " + one),
      FileSeed(kBin, kWindows, "1 2\n\xE9 " + one + one),
      FileSeed(kFvecs, 0, "\x01\0\0\0\0\0\x80\x3F\x01\0\0\0\0\0\0\x40"s),
      FileSeed(kBvecs, 0, "\x02\0\0\0\x01\x02"s),
      Npy("{'descr': '<f4', 'fortran_order': False, 'shape': (2, 2), }", 16),
      Npy("{'descr': '>f2', 'fortran_order': True, 'shape': (3, 2), }", 12),
      Gzipped(Npy("{'descr': '<f8', 'fortran_order': True, 'shape': (2, 2), }", 32)),
      Gzipped(FileSeed(kCsv, 0, "id,vector\n1,[1]\n")),
      FileSeed(kIdx, 0, "\0\0\x08\x02\0\0\0\x02\0\0\0\x02\x01\x02\x03\x04"s),
  };
}

}  // namespace

constinit const Target kFiles = {"files", RunFiles, SeedsOfFiles};

}  // namespace svgdb::fuzz
