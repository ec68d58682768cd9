#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <string>
#include <vector>

#include "client/formats/values/number_list.h"
#include "client/formats/vector_reader.h"
#include "tests/client/sample_files.h"
#include "tests/support/temp_dir.h"

namespace svgdb::testing {

// Reads a file that the test gives as a string.
class TextReaderFixture : public ::testing::Test {
 protected:
  // Returns the rows as `7 [1, 2] name=JSON`, with " | " between them, or else the error.
  std::string Read(const std::string& name, const std::string& bytes,
                   const client::ReadOptions& options = {}) {
    notes_.clear();
    const auto reader = client::VectorReader::Open(WriteFile(dir_.path() / name, bytes), options);
    if (!reader.ok()) return std::string(reader.status().message());
    for (std::string shown;;) {
      const auto next = (*reader)->Next();
      if (!next.ok()) return std::string(next.status().message());
      notes_ = (*reader)->Notes();
      if (*next == nullptr) return shown;
      const client::Row& row = **next;
      if (!shown.empty()) shown += " | ";
      if (row.id) {
        const auto* text = std::get_if<std::string>(&*row.id);
        shown += text ? "<" + *text + "> " : std::to_string(std::get<uint64_t>(*row.id)) + " ";
      }
      shown += client::FormatNumberList(row.vector);
      for (const client::Field& field : row.payload) shown += " " + field.name + "=" + field.json;
    }
  }

  std::string Csv(const std::string& bytes, const client::ReadOptions& options = {}) {
    return Read("a.csv", bytes, options);
  }
  std::string Tsv(const std::string& bytes, const client::ReadOptions& options = {}) {
    return Read("a.tsv", bytes, options);
  }
  std::string Jsonl(const std::string& bytes, const client::ReadOptions& options = {}) {
    return Read("a.jsonl", bytes, options);
  }

  TempDir dir_;
  std::vector<std::string> notes_;  // The notes on the last file that was read.
};

}  // namespace svgdb::testing
