#include "client/cli/file_options.h"

#include <algorithm>
#include <array>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "client/base/try.h"

namespace svgdb::cli {
namespace {

constexpr Parameter kReadFormat{kFormat.name, kFormat.count, kFormat.help,
                                client::kReadFormatNames};
constexpr Parameter kVectorColumn{"--vector-column", Parameter::kOptional,
                                  "The column or key with the list; default vector or embedding",
                                  "NAME"};
constexpr Parameter kCoordinateColumns{"--coordinate-columns", Parameter::kAny,
                                       "A column for each coordinate: x,y,z or d0..d99 or 'd*'",
                                       "COLUMNS"};
constexpr Parameter kNoHeader{"--no-header", Parameter::kFlag,
                              "The table has no header; its columns are named 1, 2, ..."};
constexpr Parameter kColumnNames{"--column-names", Parameter::kAny,
                                 "The table has no header; its columns have these names", "A,B,C"};
constexpr Parameter kQuoting{"--quoting", Parameter::kOptional,
                             "How cells keep delimiters and line ends; default detected",
                             "double|none|backslash"};
constexpr Parameter kDialect{"--dialect", Parameter::kOptional,
                             "Whose notation the values are in; default detected",
                             "plain|python|postgres"};
constexpr Parameter kDelimiter{"--delimiter", Parameter::kOptional,
                               "One character, or tab; default detected", "CHARACTER"};
constexpr Parameter kDecimalMark{"--decimal-mark", Parameter::kOptional,
                                 "As in 1.5 or in 1,5; default detected", "point|comma"};
constexpr Parameter kEncoding{"--encoding", Parameter::kOptional,
                              "Such as windows-1251; default detected", "NAME"};
constexpr Parameter kIdColumn{"--id-column", Parameter::kOptional,
                              "The column or key with the id; default id", "NAME"};
constexpr Parameter kNoIdColumn{"--no-id-column", Parameter::kFlag,
                                "Number the rows, and keep a column named id as payload"};
constexpr Parameter kPayloadColumns{"--payload-columns", Parameter::kAny,
                                    "The columns to store as payload; default all others",
                                    "COLUMNS"};
constexpr Parameter kNoPayload{"--no-payload", Parameter::kFlag, "Store no payload"};
constexpr Parameter kTextColumns{"--text-columns", Parameter::kAny,
                                 "Columns that are text even where they look like numbers",
                                 "COLUMNS"};

constexpr Parameter kNumberColumns{"--number-columns", Parameter::kAny,
                                   "Columns of amounts such as $12.50, to store as numbers",
                                   "COLUMNS"};
constexpr Parameter kDateFormat{"--date-format", Parameter::kAny,
                                "Store dates in this format, such as %d/%m/%Y, as ISO 8601",
                                "[COLUMN=]FORMAT"};

std::optional<std::string> Given(const Arguments& arguments, const Parameter& parameter) {
  if (!arguments.Has(parameter.name)) return std::nullopt;
  return arguments.Text(parameter.name);
}

absl::StatusOr<std::optional<char>> ParseDelimiter(const Arguments& arguments) {
  const std::optional<std::string> text = Given(arguments, kDelimiter);
  if (!text) return std::nullopt;
  if (text == "tab" || text == "\\t") return '\t';
  if (text->size() == 1 && !absl::ascii_isalnum(text->front()) &&
      text->find_first_of("\"\r\n") == std::string::npos) {
    return text->front();
  }
  return arguments.Refuse(kDelimiter.name, "tab, or one character such as ';'");
}

absl::StatusOr<std::optional<char>> ParseDecimalMark(const Arguments& arguments) {
  const std::optional<std::string> text = Given(arguments, kDecimalMark);
  if (!text) return std::nullopt;
  if (text == "point" || text == ".") return '.';
  if (text == "comma" || text == ",") return ',';
  return arguments.Refuse(kDecimalMark.name, "point or comma");
}

// `words` are in the order of the enumeration's values.
template <typename Enum>
absl::StatusOr<std::optional<Enum>> ParseChoice(const Arguments& arguments,
                                                const Parameter& parameter,
                                                const std::array<const char*, 3>& words) {
  const std::optional<std::string> text = Given(arguments, parameter);
  if (!text) return std::nullopt;
  const auto found = std::ranges::find(words, *text);
  if (found != words.end()) return static_cast<Enum>(found - words.begin());
  return arguments.Refuse(parameter.name, absl::StrCat(words[0], ", ", words[1], " or ", words[2]));
}

}  // namespace

std::vector<Parameter> WithVectorFileParameters(std::vector<Parameter> parameters) {
  parameters.insert(parameters.end(),
                    {kReadFormat, kVectorColumn, kCoordinateColumns, kNoHeader, kColumnNames,
                     kDelimiter, kQuoting, kDialect, kDecimalMark, kEncoding});
  return parameters;
}

std::vector<Parameter> WithPointFileParameters(std::vector<Parameter> parameters) {
  parameters.insert(parameters.end(), {kIdColumn, kNoIdColumn, kPayloadColumns, kNoPayload,
                                       kTextColumns, kNumberColumns, kDateFormat});
  return WithVectorFileParameters(std::move(parameters));
}

absl::StatusOr<std::optional<client::FileFormat>> ParseFormat(const Arguments& arguments) {
  if (!arguments.Has(kFormat.name)) return std::nullopt;
  if (const auto format = client::FormatNamed(arguments.Text(kFormat.name))) return format;
  return arguments.Refuse(kFormat.name, absl::StrCat("one of ", client::kReadFormatNames));
}

absl::StatusOr<client::ReadOptions> ParseReadOptions(const Arguments& arguments) {
  for (const auto& [one, other] :
       {std::pair(kVectorColumn, kCoordinateColumns), std::pair(kIdColumn, kNoIdColumn),
        std::pair(kPayloadColumns, kNoPayload)}) {
    if (arguments.Has(one.name) && arguments.Has(other.name)) {
      return absl::InvalidArgumentError(
          absl::StrCat("give either ", one.name, " or ", other.name, ", not both"));
    }
  }
  client::ReadOptions options{.encoding = Given(arguments, kEncoding),
                              .id_column = Given(arguments, kIdColumn),
                              .no_id_column = arguments.Has(kNoIdColumn.name),
                              .vector_column = Given(arguments, kVectorColumn),
                              .coordinate_columns = arguments.List(kCoordinateColumns.name),
                              .payload_columns = arguments.List(kPayloadColumns.name),
                              .text_columns = arguments.List(kTextColumns.name),
                              .no_payload = arguments.Has(kNoPayload.name),
                              .number_columns = arguments.List(kNumberColumns.name),
                              .date_formats = arguments.Texts(kDateFormat.name),
                              .column_names = arguments.List(kColumnNames.name),
                              .no_header = arguments.Has(kNoHeader.name)};
  SVGDB_TRY_ASSIGN(options.format, ParseFormat(arguments));
  SVGDB_TRY_ASSIGN(options.delimiter, ParseDelimiter(arguments));
  SVGDB_TRY_ASSIGN(options.decimal_mark, ParseDecimalMark(arguments));
  SVGDB_TRY_ASSIGN(options.quoting, ParseChoice<client::Quoting>(arguments, kQuoting,
                                                                 {"double", "none", "backslash"}));
  SVGDB_TRY_ASSIGN(options.dialect, ParseChoice<client::Dialect>(arguments, kDialect,
                                                                 {"plain", "python", "postgres"}));
  return options;
}

}  // namespace svgdb::cli
