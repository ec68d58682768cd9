// Reads a text file line by line.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "client/formats/io/encoding.h"
#include "client/formats/io/input_file.h"

namespace svgdb::client {

// This limit fits the API's largest vector and payload, and bounds the memory for a broken file.
inline constexpr size_t kMaxRowBytes = 16U << 20U;

// Returns the lines of a text file in UTF-8, whatever the file's encoding and line ends.
class LineReader {
 public:
  // `start` is the file's first bytes. An encoding that they reveal overrides `encoding`. With
  // neither, the file is read as UTF-8, or as Windows-1252 if its first non-ASCII line looks like
  // it.
  static absl::StatusOr<LineReader> Open(InputFile file, std::string_view start,
                                         const std::optional<std::string>& encoding);

  // Returns the next line with its line end, valid until the next call, or an empty view after the
  // last line. An error is final, and status() keeps it.
  absl::StatusOr<std::string_view> Next() { return Take(/*whole_line=*/true); }
  // Works like Next(), but returns a long line in several pieces, so a line may have any length.
  absl::StatusOr<std::string_view> NextPiece() { return Take(/*whole_line=*/false); }
  // Returns the next line that is not blank without moving on, or "" if there is none. It
  // invalidates the last view, as Next() does.
  absl::StatusOr<std::string> PeekNonBlank();
  const absl::Status& status() const { return status_; }

  // The number of the last line returned, from 1.
  uint64_t line() const { return line_; }

  // Goes back to the first line. To allow this, all text stays in memory until Forget() is called.
  void Rewind();
  void Forget() { keeps_all_ = false; }
  size_t kept_bytes() const { return position_; }

  std::optional<double> Progress() const;

  // Notes for the user on what was assumed about the encoding.
  const std::vector<std::string>& notes() const { return notes_; }

  // Returns InvalidArgument, as "FILE: line LINE: CAUSE" or "FILE: CAUSE".
  absl::Status Error(uint64_t line, const std::string& cause) const;
  absl::Status Error(const std::string& cause) const { return file_.Error(cause); }

 private:
  explicit LineReader(InputFile file) : file_(std::move(file)) {}

  absl::StatusOr<std::string_view> Take(bool whole_line);
  absl::StatusOr<std::string_view> NextInBuffer(bool whole_line);
  absl::Status Fill();
  absl::StatusOr<std::string_view> Decode(std::string_view line);

  InputFile file_;
  absl::Status status_;
  std::vector<std::string> notes_;

  std::string encoding_;                    // Empty if the encoding is not known.
  std::optional<Utf8Converter> converter_;  // Set only if the encoding is known.
  std::string unconverted_;
  bool unconvertible_ = false;  // The bytes after `buffer_` are invalid in the encoding.
  bool ended_ = false;

  // An unknown encoding is judged line by line.
  std::optional<Utf8Converter> windows_1252_;
  uint64_t first_utf8_line_ = 0;
  uint64_t first_1252_line_ = 0;
  std::string decoded_;

  std::string buffer_;
  size_t position_ = 0;
  uint64_t line_ = 0;
  bool inside_line_ = false;  // The last piece did not end its line.
  bool keeps_all_ = true;
};

}  // namespace svgdb::client
