// Replicas that read one log agree, however they group its entries and whenever they restart.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <map>
#include <random>
#include <thread>

#include "server/cluster/catalog/level.h"
#include "server/cluster/coalesced_query.h"
#include "server/cluster/replica/applier.h"
#include "server/engine/database.h"
#include "svgdb/v1/service.pb.h"
#include "tests/support/faulty_disk.h"
#include "tests/support/status_matchers.h"
#include "tests/support/temp_dir.h"

namespace svgdb::cluster {
namespace {

using ::testing::_;
using testing::IsOk;
using testing::StatusIs;
using testing::Unwrap;
using Points = std::map<uint64_t, float>;

pb::Write WriteOf(const std::string& id, uint64_t base) {
  pb::Write write;
  write.set_id(id);
  write.set_base(base);
  write.set_room_bytes(1 << 20);
  return write;
}

TEST(RecentWritesTest, ACopyOfAWriteNeverCountsHoweverLateItComes) {
  constexpr size_t kWindow = 8;
  std::mt19937 random(1);
  auto recent_writes = std::make_unique<RecentWrites>(kWindow);
  std::map<uint32_t, std::string> disk;
  std::vector<pb::Write> sent;
  for (uint64_t position = 1; position < 500; ++position) {
    if (!sent.empty() && random() % 2 == 0) {
      EXPECT_FALSE(recent_writes->ShouldApply(sent[random() % sent.size()]));
      recent_writes->AdvanceTo(position);
      continue;
    }
    const pb::Write& write = sent.emplace_back(WriteOf(std::to_string(position), position - 1));
    ASSERT_TRUE(recent_writes->ShouldApply(write));
    recent_writes->RecordWrite(position, write.id());
    const absl::StatusOr<uint64_t> result = position;
    for (Note& note : recent_writes->RecordOutcomes({&result, 1}))
      disk[note.number] = std::move(note.bytes);
    if (random() % 5 == 0) {
      std::vector<Note> notes;
      notes.reserve(disk.size());
      for (const auto& [number, bytes] : disk) notes.push_back({number, bytes});
      recent_writes = std::make_unique<RecentWrites>(kWindow);
      ASSERT_THAT(recent_writes->Load(notes), IsOk());
      notes.pop_back();
      EXPECT_THAT(RecentWrites(kWindow).Load(notes), StatusIs(absl::StatusCode::kDataLoss, _));
    }
    EXPECT_EQ(recent_writes->Find(write.id())->count(), position);
  }
  EXPECT_EQ(disk.size(), kWindow + 1);
}

TEST(RecentWritesTest, LacksOnlyAWriteThatItWouldRemember) {
  RecentWrites recent_writes(/*window=*/2);
  std::vector<pb::WriteMark> marks = {recent_writes.LastWrite()};
  for (uint64_t position = 1; position <= 4; ++position) {
    recent_writes.RecordWrite(position, std::to_string(position));
    marks.push_back(recent_writes.LastWrite());
  }
  for (const pb::WriteMark& mark : marks) EXPECT_FALSE(recent_writes.Lacks(mark));
  marks.back().set_id("another");
  EXPECT_TRUE(recent_writes.Lacks(marks.back()));
}

// A random log, and the points that it must leave.
class Script {
 public:
  explicit Script(uint32_t seed) : random_(seed) {
    while (records.size() < 300) Step();
  }

  std::vector<Record> records;
  Points points;

 private:
  uint64_t Append(const pb::LogEntry& entry) {
    records.push_back({records.size() + 1, entry.SerializeAsString()});
    return records.size();
  }

  void Step() {
    pb::LogEntry entry;
    const uint32_t choice = random_() % 10;
    if (choice == 0) {
      entry.set_barrier(true);
    } else if (choice == 1 && !records.empty()) {
      entry.ParseFromString(records[random_() % records.size()].data);
    } else {
      return choice < 7 ? Upsert() : Delete();
    }
    Append(entry);
  }

  void Upsert() {
    v1::UpsertRequest request;
    Points written;
    for (int i = 0; i < 3; ++i) {
      v1::Point& point = *request.add_points();
      point.mutable_id()->set_number(random_() % 40);
      point.mutable_vector()->add_values(written[point.id().number()] = random_() % 1000);
      (*point.mutable_payload()->mutable_fields())["x"].set_int_value(point.vector().values(0));
    }
    if (!Send(pb::WRITE_KIND_UPSERT, request.SerializeAsString())) return;
    for (const auto& [id, value] : written) points[id] = value;
  }

  void Delete() {
    v1::DeleteRequest request;
    v1::Condition& condition = *request.mutable_selector()->mutable_filter()->mutable_condition();
    condition.set_field("x");
    condition.mutable_lt()->set_int_value(random_() % 200);
    if (Send(pb::WRITE_KIND_DELETE, request.SerializeAsString()))
      std::erase_if(points,
                    [&](const auto& point) { return point.second < condition.lt().int_value(); });
  }

  // Returns whether the write counts: some go in parts, and some of those are trimmed or given up.
  bool Send(pb::WriteKind kind, const std::string& request) {
    pb::LogEntry entry;
    pb::Write& write = *entry.mutable_write() = WriteOf(std::to_string(records.size()), 0);
    write.set_kind(kind);
    const uint32_t choice = random_() % 8;
    if (choice > 3) write.set_request(request);
    for (size_t at = 0; choice <= 3 && at < request.size(); at += 20) {
      pb::LogEntry part;
      part.set_part(request.substr(at, 20));
      write.add_parts(Append(part));
    }
    if (choice == 0) return false;
    if (choice == 1) {
      pb::LogEntry trim;
      trim.set_trim_before(write.parts(0) + 1);
      Append(trim);
    }
    Append(entry);
    return choice != 1;
  }

  std::mt19937 random_;
};

class ApplierTest : public ::testing::Test {
 protected:
  ApplierTest() { Restart(); }

  void Restart() {
    applier_.reset();
    database_.reset();
    store_.reset();
    store_ = Unwrap(Store::Open(dir_.path(), disk_.env()));
    database_ = std::make_unique<Database>(*store_, 1);
    EXPECT_THAT(database_->Load(), IsOk());
    database_->Create({.name = "replica", .schema = Schema::OfOneVector({1, Metric::kL2})})
        .IgnoreError();
    applier_ = Unwrap(Applier::Open(*database_, Unwrap(database_->FindLazy("replica")),
                                    Schema::OfOneVector({1, Metric::kL2})));
  }

  absl::Status Apply(std::span<const Record> log, size_t most) {
    const std::span<const Record> rest = log.subspan(applier_->position());
    return applier_->Apply(rest.first(std::min(most, rest.size())), [&](uint64_t position) {
      EXPECT_GE(position, applier_->applied().trimmed_before());
      return log[position - 1].data;
    });
  }

  Points Read() const {
    Points points;
    const auto take = [&](const PointView& point) {
      points[std::get<uint64_t>(point.id())] = Unwrap(point.vector(kDefaultField)).values[0];
      return true;
    };
    EXPECT_FALSE(Unwrap(database_->Find("replica"))->reader().Scroll({}, {.limit = 100}, take));
    return points;
  }

  testing::TempDir dir_;
  testing::FaultyDisk disk_;
  std::unique_ptr<Store> store_;
  std::unique_ptr<Database> database_;
  std::unique_ptr<Applier> applier_;
};

TEST_F(ApplierTest, AWholeLogAtOnceLeavesWhatAModelDoes) {
  const Script script(1);
  ASSERT_THAT(Apply(script.records, script.records.size()), IsOk());
  EXPECT_EQ(Read(), script.points);
}

TEST_F(ApplierTest, ALogInPiecesLeavesWhatAModelDoesThroughRestartsAndFullDisks) {
  const Script script(2);
  std::mt19937 random(3);
  int failures = 0;
  while (applier_->applied().position() < script.records.size()) {
    const Points before = Read();
    disk_.full = random() % 8 == 0;
    const absl::Status status = Apply(script.records, 1 + random() % 6);
    EXPECT_TRUE(status.ok() || (disk_.full && Read() == before)) << status;
    failures += !status.ok();
    disk_.full = false;
    if (random() % 5 == 0) Restart();
  }
  EXPECT_GT(failures, 0);
  EXPECT_EQ(Read(), script.points);
}

TEST_F(ApplierTest, StopsAtAnEntryFromANewerRelease) {
  Script script(4);
  script.records[100].data = "\x78\x01";
  EXPECT_THAT(Apply(script.records, 200), StatusIs(absl::StatusCode::kFailedPrecondition, _));
  EXPECT_EQ(applier_->applied().position(), 100);
}

TEST_F(ApplierTest, StopsAtAWriteAboveItsOwnLevel) {
  std::vector<Record> log;
  for (const uint32_t level : {kNodeLevel, kNodeLevel + 1}) {
    pb::LogEntry entry;
    pb::Write& write = *entry.mutable_leveled_write() = WriteOf(std::to_string(level), 0);
    write.set_kind(pb::WRITE_KIND_UPSERT);
    write.set_level(level);
    log.push_back({log.size() + 1, entry.SerializeAsString()});
  }
  EXPECT_THAT(Apply(log, 2), StatusIs(absl::StatusCode::kFailedPrecondition, _));
  EXPECT_EQ(applier_->applied().position(), 1);
}

TEST(CoalescedQueryTest, NoAnswerIsOlderThanItsQuestion) {
  std::atomic<int> clock = 0;
  CoalescedQuery<int> round;
  std::vector<std::jthread> threads(4);
  for (std::jthread& thread : threads) {
    thread = std::jthread([&] {
      for (int i = 0; i < 2000; ++i) {
        const int asked = ++clock;
        EXPECT_GE(round.Run([&] {
          const int now = clock;
          std::this_thread::yield();
          return now;
        }),
                  asked);
      }
    });
  }
}

}  // namespace
}  // namespace svgdb::cluster
