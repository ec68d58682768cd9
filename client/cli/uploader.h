// The pipeline of calls behind `svgdb import`.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <future>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "client/cli/file_batches.h"
#include "client/cpp/client.h"

namespace svgdb::cli {

// Sends the batches of a file in the background, and tracks which of them were stored.
class Uploader {
 public:
  // With `only_vectors`, a batch goes to UpdateVectors in place of Upsert.
  Uploader(const client::Client& client, std::string path, bool only_vectors)
      : client_(client), path_(std::move(path)), only_vectors_(only_vectors) {}

  // Waits until a batch may be sent, then sends it unless an earlier one failed. Returns whether it
  // was sent. `places` has an entry for each point. Of two points with one id, the later wins.
  bool Send(v1::UpsertRequest request, std::vector<Place> places);

  // Waits for every batch. Returns the first error of a batch, or else `reading`, which is the
  // outcome of reading the file. An error's message says which rows were stored.
  absl::Status Finish(const absl::Status& reading);

  // The number of rows that the server has written.
  uint64_t written() const { return written_; }

 private:
  struct Batch {
    uint64_t number;
    std::vector<Place> places;
    std::vector<size_t> id_hashes;  // Sorted.
    std::future<absl::StatusOr<uint64_t>> reply;
  };

  // A set of batches, kept as ranges of rows. Batches must be added in order.
  class Ranges {
   public:
    void Add(const Batch& batch);
    bool empty() const { return ranges_.empty(); }
    // Returns text such as "rows 0 to 1999 and 4000 to 5999".
    std::string ToString() const;

   private:
    struct Range {
      Place first;
      Place last;
      uint64_t last_batch;
    };
    std::vector<Range> ranges_;
  };

  void AwaitOldest();

  const client::Client& client_;
  const std::string path_;
  const bool only_vectors_;
  uint64_t written_ = 0;
  uint64_t sent_batches_ = 0;
  Ranges stored_;
  Ranges in_doubt_;
  absl::Status failure_;  // The first failure.
  std::deque<Batch> in_flight_;
};

}  // namespace svgdb::cli
