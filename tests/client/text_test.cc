#include "client/base/text.h"

#include <gtest/gtest.h>

namespace svgdb::client {
namespace {

TEST(TextTest, EscapesWhatATerminalWouldActOn) {
  EXPECT_EQ(Printable("a\x1b[2J\n\x7f"), R"(a\u001b[2J\u000a\u007f)");
  EXPECT_EQ(Printable("\xc2\x9b\xe2\x80\xa8"), R"(\u009b\u2028)");
  EXPECT_EQ(Printable("naïve 日本 🙂"), "naïve 日本 🙂");
  EXPECT_EQ(Printable("\x9b\xe6\x97"), R"(\x9b\xe6\x97)");
}

TEST(TextTest, AcceptsOnlyWellFormedUtf8) {
  EXPECT_TRUE(IsUtf8("\xf4\x8f\xbf\xbf é"));
  for (const char* text :
       {"\xc0\x80", "\xed\xa0\x80", "\xf4\x90\x80\x80", "\xc3", "\xc3(", "\xff"}) {
    EXPECT_FALSE(IsUtf8(text)) << Printable(text);
  }
}

TEST(TextTest, ShortensBetweenCharacters) {
  EXPECT_EQ(Shorten("日本語", 2), "日本...");
  EXPECT_EQ(Shorten("日本語", 3), "日本語");
  EXPECT_EQ(Shorten(std::string(100, '\x80'), 1), "\x80\x80\x80\x80...");
}

}  // namespace
}  // namespace svgdb::client
