#include <gtest/gtest.h>

#include <nlohmann/json.hpp>
#include <random>

#include "core/payload/payload.h"

namespace svgdb {
namespace {

Json RandomJson(std::mt19937& random, int depth) {
  const std::vector<Json> scalars = {nullptr,
                                     true,
                                     false,
                                     -100,
                                     1,
                                     -1,
                                     200,
                                     -200,
                                     70'000,
                                     -70'000,
                                     INT64_MAX,
                                     INT64_MIN,
                                     0.5,
                                     0.1,
                                     "",
                                     "x",
                                     std::string(40, 'y'),
                                     std::string(300, 'z'),
                                     std::string(70'000, 'w')};
  const size_t kind = depth == 0 ? 0 : random() % (depth > 3 ? 1 : 4) + (depth > 3 ? 2 : 0);
  if (kind > 1) return scalars[random() % scalars.size()];
  Json value = kind == 0 ? Json::object() : Json::array();
  const std::vector<std::string> keys = {"a", "b", "a.b", "", "a.", "ab"};
  for (size_t size = random() % 20 == 0 ? 20 : random() % 4; size > 0; --size) {
    const std::string key = size > 4 ? std::to_string(size) : keys[random() % keys.size()];
    (kind == 0 ? value[key] : value.emplace_back()) = RandomJson(random, depth + 1);
  }
  return value;
}

TEST(PayloadReaderTest, DecodesWhatWasEncodedAndFindsTheStringsOfAPath) {
  std::mt19937 random(2);
  size_t strings = 0;
  for (int round = 0; round < 500; ++round) {
    const Json payload = RandomJson(random, 0);
    const std::string encoded = EncodePayload(payload);
    ASSERT_EQ(DecodePayload(encoded).dump(), payload.dump());
    ASSERT_EQ(EncodePayload(DecodePayload(encoded)), encoded);
    for (const std::string path : {"a", "a.b", "a.", "a..b", ".a", "ab", "a.b.a"}) {
      std::vector<std::string> expected;
      ForEachField(payload, [&](const std::string& at, const Json& value) {
        if (at == path && value.is_string()) expected.push_back(value);
      });
      std::vector<std::string> found;
      ForEachStringAt(encoded, path, [&](std::string_view text) { found.emplace_back(text); });
      ASSERT_EQ(found, expected) << path;
      strings += found.size();
    }
  }
  EXPECT_GT(strings, 100);
}

}  // namespace
}  // namespace svgdb
