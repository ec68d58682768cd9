// Learns the codes of all collections in the background.
#pragma once

#include <stop_token>
#include <thread>

#include "storage/field_files.h"

namespace svgdb {

class Collection;
class Database;
struct TunedField;

// Puts in use the codes that a CodeTrainer saved. It is for a collection whose points are still to
// be loaded, so that they are encoded as they come.
void LoadCodes(const FieldFiles& files, Collection& collection);

// While this object exists, it steps the CodeLearner of each field of each loaded collection in
// turn, at low priority. It saves what they learn, and fills the new codes as far as writes do not.
class CodeTrainer {
 public:
  CodeTrainer(Database& database, FieldFiles files);

 private:
  void Run(const std::stop_token& stop);
  void Step(Collection& collection, TunedField& field, const std::stop_token& stop);

  Database& database_;
  FieldFiles files_;
  std::jthread thread_;
};

}  // namespace svgdb
