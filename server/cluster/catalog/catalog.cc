#include "server/cluster/catalog/catalog.h"

#include <xxhash.h>

#include <algorithm>
#include <utility>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "core/base/quote.h"
#include "server/api/messages/decode_values.h"

namespace svgdb::cluster {

const pb::Member* FindMember(const pb::Catalog& catalog, std::string_view name) {
  for (const pb::Member& member : catalog.members()) {
    if (member.name() == name) return &member;
  }
  return nullptr;
}

pb::Member* FindMember(pb::Catalog& catalog, std::string_view name) {
  return const_cast<pb::Member*>(FindMember(std::as_const(catalog), name));
}

const pb::Collection* FindCollection(const pb::Catalog& catalog, uint64_t id) {
  const auto& all = catalog.collections();
  const auto found = std::partition_point(
      all.begin(), all.end(), [&](const pb::Collection& other) { return other.id() < id; });
  return found != all.end() && found->id() == id ? &*found : nullptr;
}

pb::Collection* FindCollection(pb::Catalog& catalog, uint64_t id) {
  return const_cast<pb::Collection*>(FindCollection(std::as_const(catalog), id));
}

const pb::Shard* FindShard(const pb::Catalog& catalog, ShardId id) {
  const pb::Collection* collection = FindCollection(catalog, id.collection);
  if (collection == nullptr || std::cmp_greater_equal(id.shard, collection->shards_size()))
    return nullptr;
  return &collection->shards(static_cast<int>(id.shard));
}

bool DescendsFrom(const pb::Catalog& later, const pb::Catalog& earlier) {
  const auto is_same_or_gone = [&](const pb::Collection& old) {
    const pb::Collection* now = FindCollection(later, old.id());
    return now == nullptr || (now->name() == old.name() && now->preparer() == old.preparer());
  };
  return later.last_collection_id() >= earlier.last_collection_id() &&
         std::ranges::all_of(earlier.collections(), is_same_or_gone);
}

CatalogView::CatalogView(pb::Catalog catalog) : catalog_(std::move(catalog)) {
  for (const pb::Collection& collection : catalog_.collections()) {
    if (collection.phase() == pb::PHASE_LIVE) live_[collection.name()] = &collection;
  }
  for (const v1::Alias& alias : catalog_.aliases()) aliases_[alias.name()] = alias.collection();
}

Names CatalogView::names(const Reach& reach) const {
  return {[this](const std::string& name) { return live_.contains(name); }, aliases_, reach};
}

const pb::Collection* CatalogView::Find(const std::string& name, const Reach& reach) const {
  const auto found = live_.find(Resolve(name, aliases_, reach));
  return found == live_.end() ? nullptr : found->second;
}

Schema FirstSchemaOf(const pb::Collection& collection) {
  if (collection.dimension() == 0) return {};
  return Schema::OfOneVector({.dimension = collection.dimension(),
                              .metric = Decode(collection.metric()).value_or(Metric::kL2),
                              .on_disk = collection.vectors_on_disk()});
}

std::optional<Schema> SchemaOf(std::string_view bytes, const Schema& first) {
  return bytes.empty() ? first : ConsumeSchema(bytes);
}

CollectionSpec SpecOf(const pb::Collection& collection) {
  return {.name = collection.name(),
          .schema = SchemaOf(collection.schema(), FirstSchemaOf(collection)).value_or(Schema()),
          .target_recall = collection.target_recall(),
          .learning = !collection.learning_is_off(),
          .text_fields = TextFieldsOf(collection.text_fields()),
          .expiry_field = collection.expiry_field(),
          .shard_separator = collection.shard_separator()};
}

TextFieldSpecs TextFieldsOf(const TextFieldMessages& messages) {
  TextFieldSpecs fields;
  for (const pb::TextField& each : messages)
    fields.push_back({each.name(), each.language(), each.analyzer()});
  return fields;
}

TextFieldMessages MessagesOf(const TextFieldSpecs& fields) {
  TextFieldMessages messages;
  for (const TextFieldSpec& field : fields) {
    pb::TextField& message = *messages.Add();
    message.set_name(field.name);
    message.set_language(field.language);
    message.set_analyzer(field.analyzer);
  }
  return messages;
}

Expiry ExpiryOf(const pb::Expiry& message) {
  return {message.field(), WallTime(std::chrono::nanoseconds(message.now()))};
}

pb::Expiry MessageOf(const Expiry& expiry) {
  pb::Expiry message;
  message.set_field(expiry.field);
  message.set_now(expiry.now.time_since_epoch().count());
  return message;
}

uint32_t ShardOf(const PointId& id, uint32_t shards, std::string_view separator) {
  const auto* text = std::get_if<std::string>(&id);
  const std::string encoded = text != nullptr && !separator.empty()
                                  ? EncodeId(text->substr(0, text->find(separator)))
                                  : EncodeId(id);
  return XXH3_64bits(encoded.data(), encoded.size()) % shards;
}

std::string ReplicaName(const pb::Collection& collection, uint32_t shard) {
  constexpr size_t kNameBytes = 96;  // Leaves room for the numbers.
  return absl::StrFormat("%s.c%d.s%d", collection.name().substr(0, kNameBytes), collection.id(),
                         shard);
}

std::optional<ShardId> ParseReplicaName(const std::string& name) {
  const std::vector<std::string> parts = absl::StrSplit(name, '.');
  if (parts.size() < 3) return std::nullopt;
  const std::string& collection = parts[parts.size() - 2];
  const std::string& shard = parts.back();
  ShardId id{};
  if (collection.starts_with('c') && absl::SimpleAtoi(collection.substr(1), &id.collection) &&
      shard.starts_with('s') && absl::SimpleAtoi(shard.substr(1), &id.shard))
    return id;
  return std::nullopt;
}

const pb::Collection* LiveCollectionOf(const pb::Catalog& catalog,
                                       const std::string& replica_name) {
  const std::optional<ShardId> id = ParseReplicaName(replica_name);
  const pb::Collection* collection =
      id.has_value() ? FindCollection(catalog, id->collection) : nullptr;
  return collection != nullptr && collection->phase() == pb::PHASE_LIVE ? collection : nullptr;
}

absl::Status DroppedDuringCall() {
  return absl::AbortedError(
      "the collection was dropped meanwhile, as a new one is when its node is out of touch");
}

std::string DescribeShard(const pb::Collection& collection, uint32_t shard) {
  return absl::StrFormat("shard %d of %s", shard, Quote(collection.name()));
}

}  // namespace svgdb::cluster
