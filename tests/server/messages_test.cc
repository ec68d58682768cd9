#include <gmock/gmock.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>
#include <gtest/gtest.h>

#include <random>
#include <string>

#include "server/api/messages/encode.h"
#include "server/api/messages/parse.h"
#include "server/api/reply_size.h"
#include "tests/support/status_matchers.h"

namespace svgdb {
namespace {

// Lengths and integers fall on both sides of every size of varint.
Json RandomJson(std::mt19937_64& random, int depth, bool is_object) {
  const auto text = [&] { return std::string(random() % (random() % 8 == 0 ? 20'000 : 140), 'x'); };
  const uint64_t kind = is_object ? 6 : random() % (depth < 3 ? 7 : 5);
  if (kind == 0) return nullptr;
  if (kind == 1) return random() % 2 == 0;
  if (kind == 2) return static_cast<int64_t>(random()) >> (random() % 64);
  if (kind == 3) return 0.5 * (random() % 3);
  if (kind == 4) return text();
  Json container = kind == 5 ? Json::array() : Json::object();
  for (uint64_t parts = random() % 5; parts > 0; --parts) {
    Json part = RandomJson(random, depth + 1, /*is_object=*/false);
    if (kind == 5) {
      container.push_back(std::move(part));
    } else {
      container[text()] = std::move(part);
    }
  }
  return container;
}

TEST(ReplySizeTest, WireBytesAreWhatProtobufWrites) {
  std::mt19937_64 random(1);
  for (int i = 0; i < 2000; ++i) {
    api::Point point{random() >> (random() % 64)};
    if (i % 3 == 0) point.id = std::string(1 + random() % kMaxIdBytes, 'i');
    point.vector.resize(random() % 3 * (random() % 3000));
    if (i % 5 != 0) point.payload = RandomJson(random, 0, /*is_object=*/true);
    for (const VectorKind kind : {VectorKind::kDense, VectorKind::kSparse, VectorKind::kMulti}) {
      const bool is_sparse = kind == VectorKind::kSparse;
      const size_t size = random() % 70 + (is_sparse ? 0 : 1);
      if (random() % 2 == 0) continue;
      point.vectors.emplace_back(
          std::string(1 + random() % 128, static_cast<char>('a' + point.vectors.size())),
          VectorValue{{}, kind, static_cast<uint32_t>(1 + random() % 300)}.With(
              {std::vector<float>(size), std::vector<uint32_t>(is_sparse ? size : 0)}));
    }
    v1::Point encoded;
    Encode(point, /*packed=*/i % 2 == 0, encoded);
    ASSERT_EQ(api::WireBytes(point), encoded.ByteSizeLong()) << "point " << i;
    ASSERT_GE(api::MemoryBytes(point), api::WireBytes(point)) << "point " << i;
  }
}

// Returns the parts that ParseRequest() counts in a SearchRequest.
absl::StatusOr<size_t> PartsOfSearch(const std::string& bytes) {
  v1::SearchRequest request;
  size_t counted = 0;
  absl::Status status = ParseRequest(bytes, request, [&](size_t parts) {
    counted = parts;
    return absl::OkStatus();
  });
  if (!status.ok()) return status;
  return counted;
}

TEST(ParseRequestTest, CountsMessagesStringsAndUnknownFieldsOfEveryWireType) {
  using namespace std::string_literals;
  v1::SearchRequest request;
  request.set_k(300);
  request.set_max_distance(1);
  request.set_target_recall(0.5);
  EXPECT_EQ(testing::Unwrap(PartsOfSearch(request.SerializeAsString())), 0);
  request.set_collection("docs");
  request.add_queries()->mutable_vector()->add_values(1);
  EXPECT_EQ(testing::Unwrap(PartsOfSearch(request.SerializeAsString())), 4);

  // Field 15 is unknown, and field 2 is a message.
  for (const std::string& unknown :
       {"\x78\x80\x01"s, "\171abcdefgh"s, "\x7a\x01z"s, "\175abcd"s, "\x10\x01"s, "\025abcd"s}) {
    EXPECT_EQ(testing::Unwrap(PartsOfSearch(unknown + unknown)), 2);
  }
  // A group, an invalid wire type, field 0, and values that are cut short.
  for (const std::string& malformed :
       {"\x7b\x7c"s, "\x7e"s, "\0\0"s, "\x78\x80"s, "\171abc"s, "\x7a\x05z"s, "\x12\x05z"s}) {
    EXPECT_TRUE(absl::IsInvalidArgument(PartsOfSearch(malformed).status()));
  }
}

TEST(ParseRequestTest, ReadsARequestInPiecesOfAnySize) {
  v1::SearchRequest request;
  request.set_collection("docs");
  for (int i = 0; i < 20; ++i) {
    request.add_queries()->mutable_vector()->set_packed(std::string(40 * i, 'p'));
    request.add_queries()->mutable_vector()->mutable_values()->Resize(10 * i, 0.5F);
  }
  const std::string bytes = request.SerializeAsString();
  for (const int piece : {1, 3, 16, 17, 1000}) {
    for (const int size : {static_cast<int>(bytes.size()), static_cast<int>(bytes.size()) - 1}) {
      google::protobuf::io::ArrayInputStream to_count(bytes.data(), size, piece);
      google::protobuf::io::ArrayInputStream to_parse(bytes.data(), size, piece);
      v1::SearchRequest parsed;
      const absl::Status status = ParseRequest(to_count, to_parse, size, parsed, [&](size_t parts) {
        EXPECT_EQ(parts, testing::Unwrap(PartsOfSearch(bytes)));
        return absl::OkStatus();
      });
      ASSERT_EQ(status.ok(), size == std::ssize(bytes)) << status;
      EXPECT_EQ(parsed.SerializeAsString(), status.ok() ? bytes : "");
    }
  }
}

}  // namespace
}  // namespace svgdb
