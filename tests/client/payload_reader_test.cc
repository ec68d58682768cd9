// Ids and payload values that a file's writer may have meant otherwise. The tests check the notes
// about them, and the options that those notes suggest.

#include "tests/client/text_reader_fixture.h"

namespace svgdb::testing {
namespace {

using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

class PayloadReaderTest : public TextReaderFixture {
 protected:
  // Reads a table whose column x holds these cells.
  std::string Column(const std::vector<std::string>& cells,
                     const client::ReadOptions& options = {}) {
    std::string file = "vector\tx\n";
    for (const std::string& cell : cells) file += "1\t" + cell + "\n";
    return Tsv(file, options);
  }
};

TEST_F(PayloadReaderTest, NotesTextsThatBecameAnotherType) {
  const std::vector<std::string> retyped[] = {{"hello", "null"}, {"True", "hello"}, {"3.10", "3.9"},
                                              {"3.10", "3.11"},  {"a", "[1]"},      {"12E45"},
                                              {"7", "false"}};
  for (const auto& cells : retyped) {
    Column(cells);
    EXPECT_THAT(notes_,
                ElementsAre(AllOf(HasSubstr("column \"x\""), HasSubstr("--text-columns x"))))
        << cells[0];
    EXPECT_THAT(Column(cells, {.text_columns = {"x"}}), HasSubstr("x=\"" + cells[0] + "\""));
    EXPECT_THAT(notes_, IsEmpty());
  }
  const std::vector<std::string> plain[] = {{"True", "False", "null"},
                                            {"1.0", "2.5", "null"},
                                            {"0.2500", "1.1250"},
                                            {"1e-05"},
                                            {"a", "'7"}};
  for (const auto& cells : plain) {
    Column(cells);
    EXPECT_THAT(notes_, IsEmpty()) << cells[0];
  }
  Csv("vector,unit price\n1,12.50\n");
  EXPECT_THAT(notes_, IsEmpty());
}

TEST_F(PayloadReaderTest, NotesAColumnThatLooksLikeTheId) {
  for (const std::string name : {"_id", "uuid", "doc_id", "chunkId", "pk", "key"}) {
    const auto names_it = ElementsAre(::testing::EndsWith("--id-column " + name));
    EXPECT_EQ(Jsonl("{\"vector\": [1], \"" + name + "\": \"a\"}"), "[1] " + name + "=\"a\"");
    EXPECT_THAT(notes_, names_it);
    Csv("grid," + name + ",vector\nb,a,1\n");
    EXPECT_THAT(notes_, names_it);
  }
  Csv("user_id,_id,vector\n1,2,1\n");
  EXPECT_THAT(notes_, ElementsAre(HasSubstr("--id-column _id")));
  for (const char* file : {"id,user_id,vector\n1,2,1\n", "PAID,valid,vector\n1,2,1\n"}) {
    Csv(file);
    EXPECT_THAT(notes_, IsEmpty()) << file;
  }
  Csv("_id,vector\n1,1\n", {.no_id_column = true});
  EXPECT_THAT(notes_, IsEmpty());
}

TEST_F(PayloadReaderTest, TakesWholeFloatsAsIdsWithANote) {
  EXPECT_EQ(Csv("id,vector\n1.0,1\n9007199254740991.0,2\n"), "1 [1] | 9007199254740991 [2]");
  EXPECT_THAT(notes_, ElementsAre(HasSubstr("ids such as \"1.0\" on line 2")));
  EXPECT_EQ(Csv("id;vector\n1,0;1\n"), "1 [1]");
  EXPECT_EQ(Jsonl(R"({"id": 1.0, "vector": [1]})"), "1 [1]");
  EXPECT_THAT(notes_, ElementsAre(HasSubstr("ids such as 1.0 on line 1")));
}

TEST_F(PayloadReaderTest, LeavesOutNanAndInfinityWithANote) {
  EXPECT_EQ(Jsonl(R"({"a": NaN, "vector": [1], "b": "NaN", "c": -Infinity, "d": [1, Infinity], )"
                  R"("e": {"f": NaN, "g:": NaN, "h": "I", "i": {"j": NaN}, "k": NaN}})"),
            R"([1] b="NaN" d=[1,null] e={"h":"I","i":{}})");
  EXPECT_THAT(notes_, ElementsAre(HasSubstr("4 fields, first \"a\" on line 1")));
  EXPECT_EQ(Jsonl(R"({"a": NaN, "vector": [1]})", {.text_columns = {"a"}}), "[1]");
  EXPECT_THAT(Jsonl(R"({"vector": NaN})"), HasSubstr("\"vector\" is NaN"));
}

TEST_F(PayloadReaderTest, NamesADateFormatThatGivesIso8601) {
  const std::string dates[][3] = {
      {"31/01/2024", "%d/%m/%Y", "2024-01-31"},
      {"1/31/24", "%m/%d/%y", "2024-01-31"},
      {"31.01.2024 09:30", "%d.%m.%Y %H:%M", "2024-01-31T09:30:00"},
      {"2024/1/31 9:30:05.25", "%Y/%m/%d %H:%M:%S.%f", "2024-01-31T09:30:05.25"},
      {"31 Jan 2024", "%d %b %Y", "2024-01-31"},
      {"31-JAN-24", "%d-%b-%y", "2024-01-31"},
      {"August 1st, 2024 1:05 PM", "%b %d, %Y %I:%M %p", "2024-08-01T13:05:00"},
      {"Wed, 31 Jan 2024 00:30:00 +0100", "%a, %d %b %Y %H:%M:%S %z", "2024-01-30T23:30:00Z"},
  };
  for (const auto& [text, format, iso] : dates) {
    EXPECT_EQ(Column({text}), "[1] x=\"" + text + "\"");
    EXPECT_THAT(notes_, ElementsAre(HasSubstr("--date-format 'x=" + format + "' stores")));
    for (const std::string& option : {format, "x=" + format}) {
      EXPECT_EQ(Column({text}, {.date_formats = {option}}), "[1] x=\"" + iso + "\"");
      EXPECT_THAT(notes_, IsEmpty());
    }
  }
  const std::string line = R"({"vector": [1], "x": "31/01/2024", "y": 20240201})";
  Jsonl(line);
  EXPECT_THAT(notes_, ElementsAre(HasSubstr("--date-format")));
  EXPECT_EQ(Jsonl(line, {.date_formats = {"%d/%m/%Y", "y=%Y%m%d"}}),
            R"([1] x="2024-01-31" y="2024-02-01")");
  for (const char* other :
       {"2024-01-31", "2024-01-31 09:30:00", "1.2.10", "10.0.0.1", "555-123-4567"}) {
    Column({other});
    EXPECT_THAT(notes_, IsEmpty()) << other;
  }
}

TEST_F(PayloadReaderTest, NeverGuessesTheOrderOfDayAndMonth) {
  Column({"01/02/2024", "03/04/2024"});
  EXPECT_THAT(notes_, ElementsAre(AllOf(HasSubstr("%d/%m/%Y' if the day"), HasSubstr("%m/%d/%Y"))));
  Column({"01/02/2024", "01/31/2024"});
  EXPECT_THAT(notes_, ElementsAre(HasSubstr("'x=%m/%d/%Y' stores")));
  const client::ReadOptions day_first = {.date_formats = {"%d/%m/%Y"}};
  EXPECT_THAT(Column({"01/02/2024", "01/31/2024"}, day_first), HasSubstr("order of day and month"));
  EXPECT_THAT(Column({"01/31/2024", "01/02/2024"}, day_first), HasSubstr("order of day and month"));
  Column({"01/31/2024"}, day_first);
  EXPECT_THAT(notes_, ::testing::Contains(HasSubstr("no value fits --date-format")));
  for (const char* wrong : {"30/02/2024", "31/01/24", "soon"}) {
    EXPECT_THAT(Column({wrong}, {.date_formats = {"x=%d/%m/%Y"}}), HasSubstr("is no date"))
        << wrong;
  }
  for (const char* format : {"%d/%m", "%d/%m/%Y %I:%M", "%d/%m/%Y %H:%M %Z"}) {
    EXPECT_THAT(Column({"a"}, {.date_formats = {format}}), HasSubstr("--date-format is"));
  }
}

TEST_F(PayloadReaderTest, NamesTheOptionThatMakesAmountsNumbers) {
  const std::pair<std::string, std::string> amounts[] = {{"$12.50", "12.50"},
                                                         {"-£3", "-3"},
                                                         {"($1,200.50)", "-1200.50"},
                                                         {"1.234,50\u00A0€", "1234.50"},
                                                         {"USD 5", "5"},
                                                         {"45%", "45"}};
  for (const auto& [text, number] : amounts) {
    EXPECT_EQ(Column({text}), "[1] x=\"" + text + "\"");
    EXPECT_THAT(notes_, ElementsAre(HasSubstr("--number-columns x")));
    EXPECT_EQ(Column({text, "7"}, {.number_columns = {"x"}}), "[1] x=" + number + " | [1] x=7");
  }
  const std::string line = R"({"vector": [1], "x": "1.234 €"})";
  EXPECT_THAT(Jsonl(line, {.number_columns = {"x"}}), HasSubstr("--decimal-mark"));
  EXPECT_EQ(Jsonl(line, {.number_columns = {"x"}, .decimal_mark = ','}), "[1] x=1234");
  EXPECT_THAT(Column({"free"}, {.number_columns = {"x"}}), HasSubstr("line 2: \"x\" is \"free\""));
}

}  // namespace
}  // namespace svgdb::testing
