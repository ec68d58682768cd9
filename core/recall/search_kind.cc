#include "core/recall/search_kind.h"

#include <xxhash.h>

#include <cmath>
#include <set>
#include <string_view>

#include "core/base/bytes.h"
#include "core/search/planner.h"

namespace svgdb {
namespace {

// The values of a band differ by less than a quarter.
uint8_t BandOf(size_t count) { return 1 + std::log(count) / std::log(1.25); }

// Hashes are stored, so they must be the same in every run.
void Mix(std::string_view bytes, uint64_t& hash) {
  hash = XXH3_64bits_withSeed(bytes.data(), bytes.size(), hash);
}

void MixNumber(double value, uint64_t& hash) { Mix(AsBytes<double>({&value, 1}), hash); }

void AddFields(const Filter& filter, std::set<std::string_view>& fields) {
  if (filter.parts.empty()) fields.insert(filter.field);
  for (const Filter& part : filter.parts) AddFields(part, fields);
}

void MixFilter(const Filter& filter, uint64_t& hash) {
  MixNumber(static_cast<int>(filter.kind), hash);
  MixNumber(static_cast<int>(filter.subject), hash);
  MixNumber(filter.parts.size(), hash);
  for (const std::string* text : {&filter.field, &filter.range.first, &filter.range.end})
    Mix(*text, hash);
  for (const Term& term : filter.terms) Mix(term, hash);
  for (const Filter& part : filter.parts) MixFilter(part, hash);
}

}  // namespace

SearchKind SearchKind::Of(const SearchShape& shape, const Scope& scope, bool by_id) {
  SearchKind kind = {.k_band = BandOf(shape.options.k),
                     .by_id = by_id,
                     .has_max_distance = std::isfinite(shape.options.max_distance),
                     .client = shape.client};
  uint64_t hash = 0;
  // A filter that leaves out only the query's own document can still make a search much harder.
  if (scope.count < scope.view.count) {
    const double selectivity = static_cast<double>(scope.count) / scope.view.count;
    kind.selectivity_band =
        Planner::IsBroad(selectivity) ? 1 : 2 + std::lround(-std::log2(selectivity));
    std::set<std::string_view> fields;
    AddFields(shape.filter, fields);
    for (const std::string_view field : fields) Mix(field, hash);
  }
  if (shape.group_by.has_value()) {
    kind.group_size_band = BandOf(shape.group_by->size);
    Mix(shape.group_by->field, hash);
  }
  kind.fields = static_cast<uint32_t>(hash);
  return kind;
}

uint64_t HashOf(const SearchShape& shape) {
  uint64_t hash = 0;
  MixNumber(shape.options.k, hash);
  MixNumber(shape.options.max_distance, hash);
  if (shape.group_by.has_value()) MixNumber(shape.group_by->size, hash);
  MixFilter(shape.filter, hash);
  return hash;
}

}  // namespace svgdb
