#include "client/cli/command.h"

#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "client/base/text.h"

namespace svgdb::cli {

void Arguments::Add(const std::string& name, std::string value) {
  values_[name].push_back(std::move(value));
}

std::string Arguments::Text(const std::string& name) const {
  return Has(name) ? values_.at(name).front() : "";
}

std::vector<std::string> Arguments::Texts(const std::string& name) const {
  return Has(name) ? values_.at(name) : std::vector<std::string>();
}

std::vector<std::string> Arguments::List(const std::string& name) const {
  std::vector<std::string> entries;
  for (const std::string& list : Texts(name)) {
    for (const absl::string_view entry : absl::StrSplit(list, ',')) {
      entries.emplace_back(absl::StripAsciiWhitespace(entry));
    }
  }
  return entries;
}

absl::Status Arguments::Refuse(const std::string& name, const std::string& wanted) const {
  return absl::InvalidArgumentError(
      absl::StrCat(name, " is ", client::Excerpt(Text(name)), " but must be ", wanted));
}

}  // namespace svgdb::cli
