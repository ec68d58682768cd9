// Reads values as PostgreSQL's COPY writes them: t and f, {a,b}, jsonb, numbers and text.
#pragma once

#include <string>
#include <string_view>

namespace svgdb::client {

// Whether the text is an array such as {a,"b c",NULL} or {{1,2},{3,4}}, and is not empty.
bool IsPostgresArray(std::string_view text);

// Every column in PostgreSQL has one type, which COPY does not write. This class infers the type
// from the first values, so that 1984 or t in a column of text stays text.
class PostgresColumn {
 public:
  // Adds a value to the evidence for the column's type. The value must not be NULL.
  void Observe(std::string_view cell);

  // Whether some value was observed, and all of them have a spelling that marks PostgreSQL.
  bool IsBoolean() const { return observed_ && booleans_; }
  bool IsArray() const { return arrays_ && observed_elements_; }
  bool IsTimeWithZone() const { return observed_ && times_; }

  // Returns the value as JSON. A value that is not of the column's type becomes text. A number that
  // is not finite becomes NaN, for RemoveNonFinite(). An empty value outside a column of text gives
  // an empty result, which means no value.
  std::string ToJson(std::string_view cell) const;

 private:
  bool observed_ = false;
  // Whether all observed values are of this kind.
  bool booleans_ = true;
  bool numbers_ = true;
  bool arrays_ = true;
  bool json_ = true;
  bool times_ = true;

  bool observed_json_ = false;      // Saw JSON that is neither a number nor a string.
  bool observed_elements_ = false;  // Saw an array that is not empty.
  bool text_elements_ = false;      // Saw an array of text, in which 7 is text too.
};

}  // namespace svgdb::client
