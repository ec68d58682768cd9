// The BM25 ranking function, with its usual constants.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace svgdb {

// A term adds Weight() * Impact() to the score of a document that has it.
class Bm25 {
 public:
  static constexpr double kK1 = 1.2;
  static constexpr double kB = 0.75;

  // `words` is the summed length of the documents.
  Bm25(uint64_t documents, uint64_t words)
      : per_word_(kK1 * kB * std::max<uint64_t>(documents, 1) / std::max<uint64_t>(words, 1)) {}

  // The inverse document frequency, in the form that is never negative, times k1 + 1.
  static double Weight(uint64_t documents, uint64_t with_term) {
    const double without = documents - std::min(documents, with_term);
    return (kK1 + 1) * std::log1p((without + 0.5) / (with_term + 0.5));
  }

  // The result is between 0 and 1.
  float Impact(int32_t frequency, int32_t length) const {
    const auto count = static_cast<float>(frequency);
    return count / (count + (kBase + per_word_ * static_cast<float>(length)));
  }

  // Turns an upper bound on impacts under `other`, which has another mean length, into an upper
  // bound under this function.
  float BoundFrom(const Bm25& other, float bound) const {
    if (per_word_ >= other.per_word_) return bound;
    return bound / (bound + (1 - bound) * (per_word_ / other.per_word_));
  }

 private:
  static constexpr float kBase = kK1 * (1 - kB);

  float per_word_;
};

}  // namespace svgdb
