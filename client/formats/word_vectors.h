// Reads the files of word2vec, fastText (.vec) and GloVe: a word and its numbers for each point.
//
// word2vec and fastText start with a line that gives the number of words and the dimension, and
// GloVe does not. In word2vec's binary form, a space and little-endian float32s follow each word.
// The word is the point's id, and is always a text.
#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "client/formats/io/input_file.h"
#include "client/formats/io/line_reader.h"
#include "client/formats/read_options.h"
#include "client/formats/vector_reader.h"

namespace svgdb::client {

enum class Word2VecForm { kNone, kText, kBinary };

// Returns kNone if the file lacks word2vec's first line. Call before any read.
absl::StatusOr<Word2VecForm> PeekWord2VecForm(InputFile& file);

// Whether the first lines can only be words and their vectors, and not a table of numbers.
bool LooksLikeWordVectors(LineReader& lines);

absl::StatusOr<std::unique_ptr<VectorReader>> OpenTextWordVectors(LineReader lines,
                                                                  const ReadOptions& options);

// Requires that PeekWord2VecForm() gave kBinary.
absl::StatusOr<std::unique_ptr<VectorReader>> OpenBinaryWordVectors(InputFile file,
                                                                    const ReadOptions& options);

}  // namespace svgdb::client
