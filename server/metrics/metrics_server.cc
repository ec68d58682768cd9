#include "server/metrics/metrics_server.h"

#include <prometheus/counter.h>
#include <prometheus/registry.h>
#include <prometheus/summary.h>
#include <prometheus/text_serializer.h>
#include <unistd.h>

#include <algorithm>
#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>
#include <chrono>
#include <list>
#include <string>
#include <string_view>
#include <thread>
#include <utility>

namespace svgdb {
namespace {

namespace asio = boost::asio;
namespace http = boost::beast::http;
using boost::system::error_code;
using Sources = std::vector<std::shared_ptr<prometheus::Collectable>>;

constexpr size_t kMaxConnections = 32;

}  // namespace

// Renders the text of a scrape, including metrics about earlier scrapes.
class MetricsPage {
 public:
  explicit MetricsPage(Sources sources) : sources_(std::move(sources)) { sources_.push_back(own_); }

  std::string Render() {
    const auto start = std::chrono::steady_clock::now();
    std::string text;
    for (const auto& source : sources_)
      text += prometheus::TextSerializer().Serialize(source->Collect());
    scrapes_.Increment();
    bytes_.Increment(text.size());
    latencies_.Observe((std::chrono::steady_clock::now() - start) / std::chrono::microseconds(1));
    return text;
  }

 private:
  prometheus::Counter& AddCounter(const char* name, const char* help) {
    return prometheus::BuildCounter().Name(name).Help(help).Register(*own_).Add({});
  }

  Sources sources_;
  // These three metrics have the names that prometheus-cpp's own server gives them.
  std::shared_ptr<prometheus::Registry> own_ = std::make_shared<prometheus::Registry>();
  prometheus::Counter& scrapes_ = AddCounter("exposer_scrapes_total", "Scrapes.");
  prometheus::Counter& bytes_ = AddCounter("exposer_transferred_bytes_total", "Bytes in scrapes.");
  prometheus::Summary& latencies_ =
      prometheus::BuildSummary()
          .Name("exposer_request_latencies")
          .Help("Microseconds taken to make a scrape.")
          .Register(*own_)
          .Add({}, prometheus::Summary::Quantiles{{0.5, 0.05}, {0.9, 0.01}, {0.99, 0.001}});
};

struct HttpConnection {
  explicit HttpConnection(asio::io_context& context) : socket(context) {}

  asio::ip::tcp::socket socket;
  boost::beast::flat_buffer buffer;
  http::request<http::empty_body> request;
  http::response<http::string_body> response;
};

class MetricsServer::Loop {
 public:
  explicit Loop(Sources sources) : page_(std::move(sources)) {}
  ~Loop() { context_.stop(); }

  void Adopt(int socket) {
    asio::post(context_, [this, socket] { Open(socket); });
  }

 private:
  using ConnectionPtr = std::shared_ptr<HttpConnection>;

  void Open(int socket) {
    const auto connection = std::make_shared<HttpConnection>(context_);
    error_code error;
    // Claiming IPv4 is harmless for an IPv6 socket, as only calls that deal in addresses care.
    if (connection->socket.assign(asio::ip::tcp::v4(), socket, error)) {
      close(socket);
      return;
    }
    if (connections_.size() == kMaxConnections) Close(ConnectionPtr(connections_.front()));
    connections_.push_back(connection);
    Read(connection);
  }

  void Close(const ConnectionPtr& connection) {
    error_code error;
    std::ignore = connection->socket.close(error);
    connections_.remove(connection);
  }

  void Read(const ConnectionPtr& connection) {
    connection->request = {};
    http::async_read(connection->socket, connection->buffer, connection->request,
                     [this, connection](error_code error, size_t /*bytes*/) {
                       error ? Close(connection) : Reply(connection);
                     });
  }

  void Reply(const ConnectionPtr& connection) {
    const auto place = std::ranges::find(connections_, connection);
    if (place == connections_.end()) return;  // The connection was closed as its request came.
    connections_.splice(connections_.end(), connections_, place);
    connection->response = Answer(connection->request);
    http::async_write(connection->socket, connection->response,
                      [this, connection](error_code error, size_t /*bytes*/) {
                        connection->response = {};
                        const bool goes_on = !error && connection->request.keep_alive();
                        goes_on ? Read(connection) : Close(connection);
                      });
  }

  http::response<http::string_body> Answer(const http::request<http::empty_body>& request) {
    http::response<http::string_body> response(http::status::ok, request.version());
    response.keep_alive(request.keep_alive());
    response.set(http::field::content_type, "text/plain; version=0.0.4; charset=utf-8");
    const std::string_view target(request.target().data(), request.target().size());
    const std::string_view path = target.substr(0, target.find('?'));
    if (path != "/metrics" && !path.starts_with("/metrics/")) {
      response.result(http::status::not_found);
      response.body() = "The metrics are at /metrics.\n";
    } else if (request.method() != http::verb::get && request.method() != http::verb::head) {
      response.result(http::status::method_not_allowed);
      response.set(http::field::allow, "GET, HEAD");
    } else {
      response.body() = page_.Render();
    }
    response.prepare_payload();
    if (request.method() == http::verb::head) response.body().clear();
    return response;
  }

  MetricsPage page_;
  asio::io_context context_{/*concurrency_hint=*/1};
  asio::executor_work_guard<asio::io_context::executor_type> work_{context_.get_executor()};
  std::list<ConnectionPtr> connections_;  // Ordered by last activity, oldest first.
  std::jthread thread_{[this] { context_.run(); }};
};

MetricsServer::MetricsServer(std::vector<std::shared_ptr<prometheus::Collectable>> sources)
    : loop_(std::make_unique<Loop>(std::move(sources))) {}

MetricsServer::~MetricsServer() = default;

void MetricsServer::Adopt(int socket) { loop_->Adopt(socket); }

}  // namespace svgdb
