# Stores three points, searches them with a filter, and cleans up. See docs/languages.md.
require "svgdb/v1/service_services_pb"

V1 = Svgdb::V1
COLLECTION = "ruby-example"

def point(id, price, vector)
  V1::Point.new(
    id: { text: id },
    vector: { packed: vector.pack("e*") }, # Little-endian float32; `values: vector` works too.
    payload: { fields: { "price" => V1::Value.new(int_value: price) } }
  )
end

def setting(name)
  ENV[name] unless ENV[name].to_s.empty?
end

# The connection is unencrypted, unless the environment asks for TLS.
def transport
  files = %w[SVGDB_TLS_CA SVGDB_CLIENT_KEY SVGDB_CLIENT_CERT].map { |name| setting(name) }
  return :this_channel_is_insecure if ENV["SVGDB_TLS"] != "1" && files.none?

  GRPC::Core::ChannelCredentials.new(*files.map { |file| file && File.read(file) })
end

address = ENV.fetch("SVGDB_SERVER", "127.0.0.1:50051")
db = V1::VectorService::Stub.new(address, transport, timeout: 60)
key = setting("SVGDB_API_KEY")
metadata = key ? { "authorization" => "Bearer #{key}" } : {}

db.create_collection(
  V1::CreateCollectionRequest.new(name: COLLECTION, dimension: 2, metric: :METRIC_L2),
  metadata: metadata
)
begin
  points = [point("hat", 12, [3, 4]), point("coat", 90, [0, 1]), point("sock", 3, [0, 2])]
  db.upsert(V1::UpsertRequest.new(collection: COLLECTION, points: points), metadata: metadata)

  reply = db.search(
    V1::SearchRequest.new(
      collection: COLLECTION,
      queries: [{ vector: { values: [0, 0] } }],
      filter: { condition: { field: "price", lt: { int_value: 20 } } },
      projection: { payload: true }
    ),
    metadata: metadata
  )
  reply.results[0].hits.each do |hit|
    price = hit.payload.fields["price"].int_value
    puts format("%s: distance %.1f, price %d", hit.id.text, hit.distance, price)
  end
ensure
  db.drop_collection(V1::DropCollectionRequest.new(name: COLLECTION), metadata: metadata)
end
