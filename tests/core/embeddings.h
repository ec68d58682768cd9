// Vectors that are shaped like the embeddings of passages and questions.
#pragma once

#include "tests/support/vectors.h"

namespace svgdb::testing {

// Points near a random subspace of `latent` dimensions, whose variances fall off, around a common
// offset. `space` chooses the subspace and the offset.
struct Embeddings {
  Vectors Draw(size_t count, uint32_t seed) const {
    const Vectors axes = Gaussian(latent + 1, dimension, space);
    const Vectors weights = Gaussian(count, latent, 2 * seed);
    Vectors vectors = Around({axes.back()}, count, noise, 2 * seed + 1);
    for (size_t i = 0; i < count; ++i) {
      for (size_t axis = 0; axis < latent; ++axis) {
        const float weight = weights[i][axis] / (3 + axis / 4.0F);
        for (size_t j = 0; j < dimension; ++j) vectors[i][j] += weight * axes[axis][j];
      }
    }
    return vectors;
  }

  // Questions share an offset of their own, and vary in directions in which the points do not.
  Vectors Ask(size_t count, uint32_t seed) const {
    Vectors vectors = Scaled(Draw(count, seed), 0.4F);
    Vectors offsets = Around(Gaussian(1, dimension, space + 1000), count, 1, seed);
    const Vectors axes = Gaussian(latent, dimension, space);
    for (size_t i = 0; i < count; ++i) {
      for (const Vector& axis : axes) {
        const auto along = static_cast<float>(PlainDistance(Metric::kDot, offsets[i], axis) /
                                              PlainDistance(Metric::kDot, axis, axis));
        for (size_t j = 0; j < dimension; ++j) offsets[i][j] -= along * axis[j];
      }
      for (size_t j = 0; j < dimension; ++j) vectors[i][j] += offsets[i][j];
    }
    return vectors;
  }

  size_t dimension = 160;
  size_t latent = 20;
  float noise = 0.05F;
  uint32_t space = 1000;
};

}  // namespace svgdb::testing
