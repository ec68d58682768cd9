// Ties a request to the text fields of its collection. Failures are InvalidArgument.
#pragma once

#include "absl/status/status.h"
#include "core/text/text_field_spec.h"
#include "server/engine/query.h"

namespace svgdb::api {

absl::Status CheckTextFields(const TextFieldSpecs& fields);
// Notes in each of these valid fields which analyzer it is declared with.
TextFieldSpecs WithAnalyzers(TextFieldSpecs fields);

// Gives each $match the language of its field.
absl::Status BindTextFields(const TextFieldSpecs& fields, Filter& filter);
// Gives each text query without a field the only one.
absl::Status BindTextFields(const TextFieldSpecs& fields, SearchSpec& search);

}  // namespace svgdb::api
