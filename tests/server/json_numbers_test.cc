#include <gtest/gtest.h>

#include <cstdlib>
#include <random>
#include <string>

#include "absl/strings/str_format.h"
#include "server/http/json/numbers.h"

namespace svgdb::http {
namespace {

bool ParsePadded(const std::string& text, float& coordinate) {
  const std::string padded = text + ",1234567";
  return ParseCoordinate({padded.data(), text.size()}, coordinate);
}

void ExpectAsStrtod(const std::string& text) {
  float parsed = 0;
  ASSERT_TRUE(ParsePadded(text, parsed)) << text;
  const auto wanted = static_cast<float>(std::strtod(text.c_str(), nullptr));
  ASSERT_EQ(std::bit_cast<uint32_t>(parsed), std::bit_cast<uint32_t>(wanted)) << text;
}

TEST(JsonNumbersTest, ACoordinateIsItsDoubleRoundedEvenHalfwayBetweenTwoFloats) {
  std::mt19937_64 random(1);
  std::normal_distribution<float> normal;
  for (int i = 0; i < 200'000; ++i) {
    const float value = std::ldexp(normal(random), 3 - i % 23);
    const double halfway = (double{value} + std::nextafter(value, 1e9F)) / 2;
    const int decimals = 1 + static_cast<int>(random() % 26);
    ExpectAsStrtod(absl::StrFormat("%.*f", decimals, value));
    ExpectAsStrtod(absl::StrFormat("%.*f", decimals, halfway));
  }
  for (const char* text : {"0", "-0", "-0.0", "1.5 \n", "1.5e-3", "1E2", "1e-999", "12.25"})
    ExpectAsStrtod(text);
}

TEST(JsonNumbersTest, WhatIsNoNumberOfJsonIsRefused) {
  for (const char* text :
       {"01", "1.", "-1.", ".5", "-", "1e", "+1", "1e999", "0x1", "nan", "-inf", "1.5x", "0\v",
        "0.1234567:", "0.1234567/", "0.1234567\xB0", "1.2.3", "\"1\""}) {
    float parsed = 0;
    EXPECT_FALSE(ParsePadded(text, parsed)) << text;
  }
}

}  // namespace
}  // namespace svgdb::http
