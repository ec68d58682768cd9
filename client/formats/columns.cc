#include "client/formats/columns.h"

#include <algorithm>
#include <numeric>
#include <string_view>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "client/base/text.h"
#include "client/base/try.h"

namespace svgdb::client {
namespace {

using Positions = std::vector<size_t>;

constexpr std::string_view kFieldPrefix = "payload.";

bool IsIdName(absl::string_view name) { return absl::EqualsIgnoreCase(name, "id"); }

bool IsVectorName(absl::string_view name) {
  return absl::EqualsIgnoreCase(name, "vector") || absl::EqualsIgnoreCase(name, "embedding");
}

bool IsReserved(absl::string_view name, bool has_named_vectors) {
  while (absl::ConsumePrefix(&name, {kFieldPrefix.data(), kFieldPrefix.size()})) {
  }
  return IsIdName(name) || IsVectorName(name) || (has_named_vectors && name == kNamedVectorsKey);
}

template <typename Predicate>
Positions Where(const Names& names, const Predicate& predicate) {
  Positions found;
  for (size_t i = 0; i < names.size(); ++i) {
    if (predicate(names[i])) found.push_back(i);
  }
  return found;
}

// Matches `wanted` exactly if possible, and otherwise ignoring letter case.
Positions Named(const Names& names, const std::string& wanted) {
  Positions exact = Where(names, [&](const std::string& name) { return name == wanted; });
  if (!exact.empty()) return exact;
  return Where(names,
               [&](const std::string& name) { return absl::EqualsIgnoreCase(name, wanted); });
}

Positions Matching(const Names& names, const std::string& entry) {
  Positions found = Named(names, entry);
  if (!found.empty()) return found;
  if (entry.ends_with('*')) {
    const std::string prefix = entry.substr(0, entry.size() - 1);
    return Where(names, [&](const std::string& name) {
      return !name.empty() && absl::StartsWithIgnoreCase(name, prefix);
    });
  }
  const size_t dots = entry.find("..");
  if (dots == std::string::npos) return found;
  const Positions first = Named(names, entry.substr(0, dots));
  const Positions last = Named(names, entry.substr(dots + 2));
  if (first.empty() || last.empty() || first[0] > last[0]) return found;
  found.resize(last[0] - first[0] + 1);
  std::iota(found.begin(), found.end(), first[0]);
  return found;
}

std::string Listed(const Names& names) {
  constexpr size_t kShown = 8;
  std::string list = names.empty() ? "nothing" : "";
  for (size_t i = 0; i < names.size() && i < kShown; ++i) {
    absl::StrAppend(&list, i == 0 ? "" : ", ", Excerpt(names[i]));
  }
  if (names.size() > kShown) absl::StrAppend(&list, " and ", names.size() - kShown, " more");
  return list;
}

absl::Status Unmatched(const char* flag, const std::string& entry, const Names& names) {
  return absl::NotFoundError(
      absl::StrCat(flag, " names ", Excerpt(entry), ", which is not among ", Listed(names)));
}

// Finds the one column that the user chose, or else the one with a default name, if there is one.
absl::StatusOr<std::optional<size_t>> FindOne(const Names& names, const char* flag,
                                              const std::optional<std::string>& chosen,
                                              bool (*is_default)(absl::string_view)) {
  const Positions found = chosen ? Named(names, *chosen) : Where(names, is_default);
  if (found.size() == 1) return found[0];
  if (found.size() > 1) {
    return absl::InvalidArgumentError(absl::StrCat("there is both ", Excerpt(names[found[0]]),
                                                   " and ", Excerpt(names[found[1]]),
                                                   "; choose one with ", flag));
  }
  if (chosen) return Unmatched(flag, *chosen, names);
  return std::nullopt;
}

absl::StatusOr<Positions> FindAll(const Names& names, const char* flag, const Names& entries,
                                  bool required) {
  Positions all;
  for (const std::string& entry : entries) {
    const Positions found = Matching(names, entry);
    if (found.empty() && required) return Unmatched(flag, entry, names);
    all.insert(all.end(), found.begin(), found.end());
  }
  return all;
}

// Returns 0 for a name that does not suggest an id, and a higher score for a likelier one.
int IdLikelihood(const std::string& name) {
  const std::string lower = absl::AsciiStrToLower(name);
  for (const char* usual : {"_id", "uuid", "guid", "uid", "pk", "ids", "custom_id", "identifier"}) {
    if (lower == usual) return 3;
  }
  for (const char* ending : {"_id", "-id", " id", ".id", "_uuid"}) {
    if (lower.ends_with(ending)) return 2;
  }
  if (name.ends_with("Id") || (name.ends_with("ID") && name != absl::AsciiStrToUpper(name))) {
    return 2;
  }
  for (const char* possible : {"key", "_key", "docid", "rowid", "pid", "sku", "idx", "index"}) {
    if (lower == possible) return 1;
  }
  return 0;
}

}  // namespace

absl::StatusOr<Columns> FindVectorColumns(const Names& names, const ReadOptions& options) {
  Columns columns;
  if (!options.coordinate_columns.empty()) {
    SVGDB_TRY_ASSIGN(columns.coordinates,
                     FindAll(names, "--coordinate-columns", options.coordinate_columns, true));
    return columns;
  }
  SVGDB_TRY_ASSIGN(columns.vector,
                   FindOne(names, "--vector-column", options.vector_column, IsVectorName));
  if (columns.vector) return columns;
  return absl::NotFoundError(
      absl::StrCat("there is no \"vector\" or \"embedding\" among ", Listed(names),
                   "; name the list with --vector-column, or the numbers with "
                   "--coordinate-columns"));
}

absl::StatusOr<Columns> FindColumns(const Names& names, const ReadOptions& options,
                                    bool all_named) {
  Columns columns;
  const bool rest_are_coordinates = options.no_header && options.column_names.empty() &&
                                    !options.vector_column && options.coordinate_columns.empty();
  if (!rest_are_coordinates) {
    SVGDB_TRY_ASSIGN(columns, FindVectorColumns(names, options));
  }
  if (!options.no_id_column) {
    SVGDB_TRY_ASSIGN(columns.id, FindOne(names, "--id-column", options.id_column, IsIdName));
  }
  SVGDB_TRY_ASSIGN(const Positions texts,
                   FindAll(names, "--text-columns", options.text_columns, all_named));
  SVGDB_TRY_ASSIGN(const Positions listed,
                   FindAll(names, "--payload-columns", options.payload_columns, all_named));
  SVGDB_TRY_ASSIGN(const Positions numbers,
                   FindAll(names, "--number-columns", options.number_columns, all_named));
  columns.is_number.resize(names.size());
  for (const size_t i : numbers) columns.is_number[i] = true;
  columns.is_text.resize(names.size());
  for (const size_t i : texts) columns.is_text[i] = true;

  std::vector<bool> taken(names.size());
  if (columns.vector) taken[*columns.vector] = true;
  if (columns.id) taken[*columns.id] = true;
  for (const size_t i : columns.coordinates) {
    if (taken[i]) {
      return absl::InvalidArgumentError(absl::StrCat("--coordinate-columns takes in ",
                                                     Excerpt(names[i]),
                                                     i == columns.id ? ", the id" : " twice"));
    }
    taken[i] = true;
  }
  std::vector<bool> is_listed(names.size());
  for (const size_t i : listed) is_listed[i] = true;
  for (size_t i = 0; i < names.size(); ++i) {
    if (rest_are_coordinates && !taken[i] && !is_listed[i] && !columns.is_text[i]) {
      columns.coordinates.push_back(i);
    } else if (options.payload_columns.empty() ? !taken[i] && !options.no_payload : is_listed[i]) {
      columns.payload.push_back(i);
    }
  }
  return columns;
}

bool IsIdColumn(const std::string& name) { return IsIdName(name); }

std::optional<std::string> NoteOnLikelyId(const Names& names, const ReadOptions& options) {
  const auto best = std::ranges::max_element(names, {}, IdLikelihood);
  if (options.no_id_column || best == names.end() || IdLikelihood(*best) == 0) return std::nullopt;
  return absl::StrCat("there is no \"id\", so the rows were numbered; if ", Excerpt(*best),
                      " is the id, give --id-column ", ShellWord(*best));
}

std::string ShellWord(const std::string& name) {
  std::string shown = Printable(Shorten(name, 200));
  const auto is_plain = [](char c) { return absl::ascii_isalnum(c) || c == '_' || c == '.'; };
  if (!shown.empty() && std::ranges::all_of(shown, is_plain)) return shown;
  return absl::StrCat("'", absl::StrReplaceAll(shown, {{"'", "'\\''"}}), "'");
}

std::string ColumnOfField(const std::string& field, bool has_named_vectors) {
  return IsReserved(field, has_named_vectors) ? std::string(kFieldPrefix) + field : field;
}

std::string FieldOfColumn(const std::string& column, bool has_named_vectors) {
  const bool prefixed = column.starts_with(kFieldPrefix) && IsReserved(column, has_named_vectors);
  return prefixed ? column.substr(kFieldPrefix.size()) : column;
}

}  // namespace svgdb::client
