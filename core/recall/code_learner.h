// Decides when a field learns a code, and which.
#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <random>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/base/cancelled.h"
#include "core/base/mutex.h"
#include "core/fields/dense_field.h"

namespace svgdb {

class CodeProbes;

// Checks the field's code from time to time, on stored points and on the latest recall samples. If
// the code has got worse, it learns the principal components again, and tries rows of each size.
// It offers the best code to the field's Recoder, if that should make searches faster.
//
// NoteQuery() is thread-safe. Only one thread at a time may call the other functions.
class CodeLearner {
 public:
  // With fewer distinct vectors than this, the SQ8 codes fit the cache.
  static constexpr int64_t kMinNodes = 4096;

  explicit CodeLearner(const DenseField& field) : field_(field) {}

  // Takes a query whose recall has been measured.
  void NoteQuery(std::span<const float> query);

  // Checks the code if that is due, and learns if that is needed. Returns whether it learned, and
  // so has something new to Save(). It takes its own read guard.
  bool Step(Cancelled cancelled);

  std::string Save() const;
  // Offers the saved code to the Recoder. Returns false if the bytes are of no use.
  bool Load(std::string_view saved);

 private:
  // How many times the work of exact distances a code's errors make a search do.
  struct Penalties {
    double on_points = 1;
    double on_queries = 1;
  };

  struct Choice {
    // Null for the SQ8 code.
    std::shared_ptr<const CodeModel> model{};
    Penalties penalties{};
  };

  struct Probes;

  bool IsCheckDue();
  // Random nodes of the newest read view, each at most once.
  std::vector<NodeId> DrawNodes(size_t count);
  bool HasWorsened(const Penalties& now) const;
  // Returns the cheapest of `present`, the SQ8 code and the codes that it learns.
  Choice Learn(const Choice& present, const Probes& probes, Cancelled cancelled);
  double CostOf(const Choice& choice) const;

  const DenseField& field_;
  std::mt19937 random_{1};
  // The last choice, as it was measured then, and the number of nodes at that time.
  Choice chosen_;
  int64_t learned_nodes_ = 0;
  // These are values of DataAge::changes.
  int64_t changes_at_learning_ = 0;
  std::optional<int64_t> changes_at_check_;
  // The number of new queries that make a check due.
  size_t queries_per_check_ = 0;

  Mutex mutex_;
  std::deque<std::vector<float>> queries_ ABSL_GUARDED_BY(mutex_);
  size_t new_queries_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace svgdb
