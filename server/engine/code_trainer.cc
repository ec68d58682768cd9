#include "server/engine/code_trainer.h"

#include <spdlog/spdlog.h>

#include <chrono>
#include <optional>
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
  for (const auto& field : collection.tuners().All()) {
    const std::optional<std::string> saved = files.Read(collection.spec(), field->id());
    if (saved.has_value() && !field->tuner.code_learner().Load(*saved))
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
  std::optional<uint64_t> drops;
  do {
    if (const uint64_t now = database_.drops(); std::exchange(drops, now) != now)
      files_.KeepOnly(database_.AllFields());
    database_.cache().ForEachLoaded([&](Collection& collection) {
      for (const auto& field : collection.tuners().All()) Step(collection, *field, stop);
    });
  } while (SleepUnlessStopped(kTrainerPeriod, stop));
}

void CodeTrainer::Step(Collection& collection, TunedField& field, const std::stop_token& stop) {
  CodeLearner& learner = field.tuner.code_learner();
  if (!learner.Step([&] { return stop.stop_requested(); })) return;
  const std::string name = Quote(collection.spec().name);
  if (const absl::Status status = files_.Write(collection.spec(), field.id(), learner.Save());
      !status.ok()) {
    spdlog::warn("cannot save the code of {}, so the next start will learn it again: {}", name,
                 status.ToString());
  }
  const DenseField& dense = *field.field;
  if (!dense.graph().recoder().is_busy()) return;
  while (!stop.stop_requested() && collection.writer().RecodeStep()) continue;
  if (!stop.stop_requested())
    spdlog::info("collection {} has a new code, of {} bytes a row", name, dense.CodeRowBytes());
}

}  // namespace svgdb
