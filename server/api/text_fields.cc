#include "server/api/text_fields.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "core/text/languages.h"
#include "server/engine/validate.h"

namespace svgdb::api {
namespace {

absl::Status CheckLanguage(const std::string& language) {
  if (Analyzer::Of(language) != nullptr) return absl::OkStatus();
  const auto append_name = [](std::string* out, const Language& each) { out->append(each.name); };
  return absl::InvalidArgumentError(absl::StrFormat(" is %s but must be empty or one of %s",
                                                    Quote(language),
                                                    absl::StrJoin(Languages(), ", ", append_name)));
}

// `problem` is the start of the message.
absl::Status RefuseField(const std::string& problem, const TextFieldSpecs& fields) {
  const auto append_name = [](std::string* out, const TextFieldSpec& each) {
    out->append(Quote(each.name));
  };
  return absl::InvalidArgumentError(
      fields.empty()
          ? absl::StrCat(problem,
                         ", but the collection has no text field; add one to its text_fields")
          : absl::StrCat(problem, ", but must name one of the collection's text_fields: ",
                         absl::StrJoin(fields, ", ", append_name)));
}

}  // namespace

absl::Status CheckTextFields(const TextFieldSpecs& fields) {
  if (fields.size() > kMaxTextFields) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "text_fields has %d entries but may have at most %d", fields.size(), kMaxTextFields));
  }
  for (size_t i = 0; i < fields.size(); ++i) {
    SVGDB_RETURN_IF_ERROR(At("text_fields", i, At(".name", CheckFieldPath(fields[i].name))));
    SVGDB_RETURN_IF_ERROR(At("text_fields", i, At(".language", CheckLanguage(fields[i].language))));
    if (FindTextField(fields, fields[i].name) != &fields[i]) {
      return absl::InvalidArgumentError(
          absl::StrFormat("text_fields names %s twice", Quote(fields[i].name)));
    }
  }
  return absl::OkStatus();
}

TextFieldSpecs WithAnalyzers(TextFieldSpecs fields) {
  for (TextFieldSpec& field : fields) field.analyzer = Analyzer::Of(field.language)->version();
  return fields;
}

absl::Status BindTextFields(const TextFieldSpecs& fields, Filter& filter) {
  for (Filter& part : filter.parts) SVGDB_RETURN_IF_ERROR(BindTextFields(fields, part));
  if (filter.kind != Filter::Kind::kMatch) return absl::OkStatus();
  const TextFieldSpec* field = FindTextField(fields, filter.field);
  if (field == nullptr)
    return RefuseField("the filter has $match on " + Quote(filter.field), fields);
  filter.language = field->language;
  // The fields may have come from another node.
  return At("a text field's language", CheckLanguage(filter.language));
}

absl::Status BindTextFields(const TextFieldSpecs& fields, SearchSpec& search) {
  for (TextQuery* query : search.TextParts()) {
    if (query->field.empty() && fields.size() == 1) query->field = fields.front().name;
    if (FindTextField(fields, query->field) != nullptr) continue;
    return RefuseField(query->field.empty() ? "a text query names no field"
                                            : "a text query is on " + Quote(query->field),
                       fields);
  }
  return absl::OkStatus();
}

}  // namespace svgdb::api
