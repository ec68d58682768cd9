// The commands `svgdb cluster` and `drain`.

#include <algorithm>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/strip.h"
#include "absl/time/clock.h"
#include "client/base/text.h"
#include "client/base/try.h"
#include "client/cli/command.h"
#include "client/cli/output.h"
#include "client/cpp/client.h"

namespace svgdb::cli {
namespace {

using client::Client;
using client::JsonString;

constexpr absl::Duration kPollInterval = absl::Milliseconds(250);
// How long the answering node may take to learn of a drain that another node has accepted.
constexpr absl::Duration kMaxDrainDelay = absl::Seconds(10);

// Returns "catching_up" for REPLICA_STATE_CATCHING_UP. A value from a newer server has no name.
std::string Word(const std::string& name, const char* prefix) {
  if (name.empty() || name.ends_with("_UNSPECIFIED")) return "unknown";
  return absl::AsciiStrToLower(absl::StripPrefix(name, prefix));
}

std::string StateOf(const v1::Node& node) {
  return Word(v1::NodeState_Name(node.state()), "NODE_STATE_");
}

std::string StateOf(const v1::Replica& replica) {
  return Word(v1::ReplicaState_Name(replica.state()), "REPLICA_STATE_");
}

std::string SyncOf(const v1::Cluster& cluster) {
  return Word(v1::LogSync_Name(cluster.log_sync()), "LOG_SYNC_");
}

const char* JsonBool(bool value) { return value ? "true" : "false"; }

std::string ToJson(const v1::Node& node) {
  return JsonObject()
      .AddText("name", node.name())
      .AddText("address", node.address())
      .AddText("state", StateOf(node))
      .AddJson("draining", JsonBool(node.draining()))
      .AddCount("replicas", node.replicas())
      .AddCount("points", node.points())
      .AddCount("level", node.level())
      .ToString();
}

std::string ToJson(const v1::Shard& shard) {
  std::vector<std::string> replicas;
  for (const v1::Replica& replica : shard.replicas()) {
    replicas.push_back(JsonObject()
                           .AddText("node", replica.node())
                           .AddText("state", StateOf(replica))
                           .AddJson("leaving", JsonBool(replica.leaving()))
                           .AddCount("position", replica.position())
                           .AddCount("lag", replica.lag())
                           .AddCount("points", replica.points())
                           .ToString());
  }
  return JsonObject()
      .AddText("collection", shard.collection())
      .AddCount("number", shard.number())
      .AddJson("replicas", JsonList(replicas))
      .ToString();
}

std::string ToJson(const v1::Cluster& cluster) {
  std::vector<std::string> nodes;
  for (const v1::Node& node : cluster.nodes()) nodes.push_back(ToJson(node));
  std::vector<std::string> shards;
  for (const v1::Shard& shard : cluster.shards()) shards.push_back(ToJson(shard));
  std::vector<std::string> warnings;
  for (const std::string& warning : cluster.warnings()) warnings.push_back(JsonString(warning));
  return JsonObject()
      .AddText("node", cluster.node())
      .AddJson("nodes", JsonList(nodes))
      .AddJson("shards", JsonList(shards))
      .AddText("log_sync", SyncOf(cluster))
      .AddCount("log_copies", cluster.log_copies())
      .AddJson("warnings", JsonList(warnings))
      .AddCount("level", cluster.level())
      .ToString();
}

void PrintNodes(const v1::Cluster& cluster) {
  Table table;
  const bool has_levels = cluster.level() > 0;  // An older server reports none.
  std::vector<std::string> header = {"NODE", "ADDRESS", "STATE", "REPLICAS", "POINTS"};
  if (has_levels) header.emplace_back("LEVEL");
  table.AddRow(header);
  for (const v1::Node& node : cluster.nodes()) {
    std::string state = StateOf(node);
    if (node.draining()) state += node.replicas() == 0 ? ", drained" : ", draining";
    std::vector<std::string> row = {node.name(), node.address(), state,
                                    absl::StrCat(node.replicas()), absl::StrCat(node.points())};
    if (has_levels) row.push_back(absl::StrCat(node.level()));
    table.AddRow(row);
  }
  table.Print();
}

void PrintShards(const v1::Cluster& cluster) {
  Table table;
  table.AddRow({"COLLECTION", "SHARD", "NODE", "STATE", "POINTS", "POSITION", "LAG"});
  for (const v1::Shard& shard : cluster.shards()) {
    const std::string number = absl::StrCat(shard.number());
    if (shard.replicas().empty()) table.AddRow({shard.collection(), number, "-", "no replica"});
    for (const v1::Replica& replica : shard.replicas()) {
      table.AddRow({shard.collection(), number, replica.node(),
                    StateOf(replica) + (replica.leaving() ? ", leaving" : ""),
                    absl::StrCat(replica.points()), absl::StrCat(replica.position()),
                    absl::StrCat(replica.lag())});
    }
  }
  table.Print();
}

absl::Status Cluster(const Client& client, const Arguments& arguments) {
  SVGDB_TRY_ASSIGN(const auto response, client.DescribeCluster());
  const v1::Cluster& cluster = response.cluster();
  if (arguments.json()) {
    PrintLine(ToJson(cluster));
    return absl::OkStatus();
  }
  Table summary;
  summary.AddRow({"seen from", cluster.node()});
  summary.AddRow({"log sync", SyncOf(cluster)});
  summary.AddRow({"log copies", absl::StrCat(cluster.log_copies())});
  if (cluster.level() > 0) summary.AddRow({"level", absl::StrCat(cluster.level())});
  summary.Print();
  PrintLine("");
  PrintNodes(cluster);
  if (!cluster.shards().empty()) {
    PrintLine("");
    PrintShards(cluster);
  }
  // Warnings come last, where a long table cannot push them off the screen.
  if (!cluster.warnings().empty()) PrintLine("");
  for (const std::string& warning : cluster.warnings())
    PrintLine("WARNING: " + client::Printable(warning));
  return absl::OkStatus();
}

absl::Status AwaitDrained(const Client& client, const std::string& name) {
  absl::Time last_seen_draining = absl::Now();
  for (;; absl::SleepFor(kPollInterval)) {
    SVGDB_TRY_ASSIGN(const auto response, client.DescribeCluster());
    const auto& nodes = response.cluster().nodes();
    const auto node = std::find_if(nodes.begin(), nodes.end(),
                                   [&](const v1::Node& each) { return each.name() == name; });
    // A cluster may forget a node that holds nothing.
    if (node == nodes.end() || (node->draining() && node->replicas() == 0)) return absl::OkStatus();
    if (node->draining()) {
      last_seen_draining = absl::Now();
    } else if (absl::Now() - last_seen_draining > kMaxDrainDelay) {
      return absl::AbortedError(
          absl::StrFormat("node %s has %s and is no longer draining; the drain was cancelled",
                          JsonString(name), Counted(node->replicas(), "replica")));
    }
  }
}

absl::Status Drain(const Client& client, const Arguments& arguments) {
  const std::string name = arguments.Text("NODE");
  const bool cancel = arguments.Has("--cancel");
  const bool wait = arguments.Has("--wait");
  if (cancel && wait) return absl::InvalidArgumentError("give either --cancel or --wait");
  v1::UpdateNodeRequest request;
  request.set_name(name);
  request.set_draining(!cancel);
  SVGDB_TRY(client.UpdateNode(request).status());
  if (wait) SVGDB_TRY(AwaitDrained(client, name));

  if (arguments.json()) {
    JsonObject outcome;
    outcome.AddText("node", name).AddJson("draining", JsonBool(!cancel));
    if (wait) outcome.AddCount("replicas", 0);
    PrintLine(outcome.ToString());
    return absl::OkStatus();
  }
  const char* outcome = " is draining; `svgdb cluster` shows the replicas that it still has.";
  if (cancel) outcome = " is not draining.";
  if (wait) outcome = " has no replicas, and can be stopped.";
  PrintLine(absl::StrCat("Node ", JsonString(name), outcome));
  return absl::OkStatus();
}

}  // namespace

std::vector<Command> ClusterCommands() {
  return {
      {"cluster", "Show a cluster's nodes, and where each shard is", {}, Cluster},
      {"drain",
       "Move a node's replicas to the other nodes",
       {{"NODE", Parameter::kRequired, "The node's name"},
        {"--cancel", Parameter::kFlag, "Stop draining, so that the node takes replicas again"},
        {"--wait", Parameter::kFlag, "Return only once the node has no replicas"}},
       Drain},
  };
}

}  // namespace svgdb::cli
