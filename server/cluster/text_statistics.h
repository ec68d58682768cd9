// The statistics of BM25, as nodes send them to each other.
#pragma once

#include <vector>

#include "core/text/text_index.h"
#include "server/cluster/catalog/catalog.h"
#include "svgdb/peer/v1/peer.pb.h"

namespace svgdb::cluster {

inline void AppendStatistics(const TextStatistics& statistics, pb::TextStatisticsList& list) {
  pb::TextStatistics& message = *list.add_queries();
  message.set_documents(statistics.documents);
  message.set_words(statistics.words);
  for (const auto& [key, count] : statistics.documents_with)
    (*message.mutable_documents_with())[key] = count;
}

inline std::vector<TextStatistics> DecodeStatistics(const pb::TextStatisticsList& list) {
  std::vector<TextStatistics> all;
  for (const pb::TextStatistics& message : list.queries()) {
    TextStatistics& statistics =
        all.emplace_back(TextStatistics{message.documents(), message.words()});
    for (const auto& [key, count] : message.documents_with())
      statistics.documents_with[key] = count;
  }
  return all;
}

}  // namespace svgdb::cluster
