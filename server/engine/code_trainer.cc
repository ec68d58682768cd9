#include "server/engine/code_trainer.h"

#include <spdlog/spdlog.h>

#include <string>
#include <utility>

#include "core/base/quote.h"
#include "core/base/scheduling.h"
#include "core/base/sleep.h"
#include "core/recall/code_learner.h"
#include "server/engine/database.h"

namespace svgdb {
namespace {

// Inserts are slower until there is a code, so an import must not wait long for one.
constexpr std::chrono::milliseconds kTrainerPeriod(100);

}  // namespace

void LoadCodes(const FieldFiles& files, Collection& collection) {
  for (FieldId field = 0; field < collection.index().field_count(); ++field) {
    const std::optional<std::string> saved = files.Read(collection.spec(), field);
    if (saved.has_value() && !collection.tuner(field).code_learner().Load(*saved))
      spdlog::info("collection {} will learn its code anew", Quote(collection.spec().name));
  }
  while (collection.writer().RecodeStep()) continue;
}

CodeTrainer::CodeTrainer(Database& database, FieldFiles files)
    : database_(database),
      files_(std::move(files)),
      thread_([this](const std::stop_token& stop) { Run(stop); }) {}

void CodeTrainer::Run(const std::stop_token& stop) {
  LowerThreadPriority();
  do {
    std::set<uint64_t> numbers;
    for (const auto& collection : database_.List()) {
      numbers.insert(collection->spec().number);
      for (FieldId field = 0; field < collection->index().field_count(); ++field)
        Step(*collection, field, stop);
    }
    if (numbers != collections_) files_.KeepOnly(collections_.emplace(std::move(numbers)));
  } while (SleepUnlessStopped(kTrainerPeriod, stop));
}

void CodeTrainer::Step(Collection& collection, FieldId field, const std::stop_token& stop) {
  CodeLearner& learner = collection.tuner(field).code_learner();
  if (!learner.Step([&] { return stop.stop_requested(); })) return;
  const std::string name = Quote(collection.spec().name);
  if (const absl::Status status = files_.Write(collection.spec(), field, learner.Save());
      !status.ok()) {
    spdlog::warn("cannot save the code of {}, so the next start will learn it again: {}", name,
                 status.ToString());
  }
  const DenseField& dense = collection.index().field(field);
  if (!dense.graph().recoder().is_busy()) return;
  while (!stop.stop_requested() && collection.writer().RecodeStep()) continue;
  if (!stop.stop_requested())
    spdlog::info("collection {} has a new code, of {} bytes a row", name, dense.CodeRowBytes());
}

}  // namespace svgdb
