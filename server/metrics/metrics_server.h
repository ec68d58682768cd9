// Serves /metrics over HTTP.
#pragma once

#include <memory>
#include <vector>

namespace prometheus {
class Collectable;
}

namespace svgdb {

// One thread serves all connections without waiting for any, so idle and slow clients cannot hold
// up a scrape. When there are too many connections, the one that was silent longest is closed.
class MetricsServer {
 public:
  explicit MetricsServer(std::vector<std::shared_ptr<prometheus::Collectable>> sources);
  ~MetricsServer();

  // Takes over a connected TCP socket. Thread-safe.
  void Adopt(int socket);

 private:
  class Loop;
  std::unique_ptr<Loop> loop_;
};

}  // namespace svgdb
