#include "server/engine/collection_loader.h"

#include <spdlog/spdlog.h>

#include <utility>

#include "core/base/quote.h"
#include "core/base/status_macros.h"
#include "server/engine/calibrator.h"
#include "server/engine/code_trainer.h"
#include "server/engine/index_upkeep.h"

namespace svgdb {

CollectionLoader::CollectionLoader(Store& store, size_t threads, LearnedFiles files)
    : store_(store),
      files_(std::move(files)),
      index_pool_(threads, ThreadPool::Priority::kLow),
      search_pool_(threads) {}

std::shared_ptr<Collection> CollectionLoader::MakeEmpty(const CollectionSpec& spec,
                                                        std::shared_ptr<SearchStats> stats) {
  return std::make_shared<Collection>(spec, store_, index_pool_, search_pool_,
                                      files_.calibration.has_value(), std::move(stats));
}

absl::Status CollectionLoader::Fill(Collection& collection, Haste haste, const CallContext& context,
                                    bool& pages_damaged) {
  if (files_.codes.has_value()) LoadCodes(*files_.codes, collection);
  ThreadPool& pool = haste == Haste::kAllCores ? search_pool_ : index_pool_;
  SVGDB_RETURN_IF_ERROR(collection.writer().Load(pool, context, pages_damaged));
  for (const TextFieldSpec& field : collection.spec().text_fields) {
    if (!HasAnalyzerChanged(field)) continue;
    spdlog::warn(
        "the text field {} of collection {} was declared with the analyzer {} and is now indexed "
        "with {}, so some texts may match differently; declare the field again to accept that",
        Quote(field.name), Quote(collection.spec().name), Quote(field.analyzer),
        Quote(Analyzer::Of(field.language)->version()));
  }
  SVGDB_RETURN_IF_ERROR(FillTextFields(collection.writer(), context));
  if (files_.calibration.has_value()) LoadCalibration(*files_.calibration, collection);
  return absl::OkStatus();
}

void CollectionLoader::SaveBeforeUnloading(Collection& collection) const {
  if (files_.calibration.has_value()) SaveCalibration(*files_.calibration, collection);
  if (const absl::Status status = collection.writer().SavePages(); !status.ok()) {
    spdlog::warn("the next load of {} will be slower, but no write is lost: {}",
                 Quote(collection.spec().name), status.ToString());
  }
}

}  // namespace svgdb
