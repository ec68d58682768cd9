// Stores three points, searches them with a filter, and cleans up. See docs/languages.md.
package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log"
	"os"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"

	pb "svgdb/v1"
)

const collection = "go-example"

func point(id string, price int64, vector ...float32) *pb.Point {
	return &pb.Point{
		Id:      &pb.PointId{Kind: &pb.PointId_Text{Text: id}},
		Vector:  &pb.Vector{Values: vector},
		Payload: &pb.Payload{Fields: map[string]*pb.Value{"price": integer(price)}},
	}
}

func integer(value int64) *pb.Value {
	return &pb.Value{Kind: &pb.Value_IntValue{IntValue: value}}
}

// The connection is unencrypted, unless the environment asks for TLS.
func transport() (grpc.DialOption, error) {
	ca, cert := os.Getenv("SVGDB_TLS_CA"), os.Getenv("SVGDB_CLIENT_CERT")
	if os.Getenv("SVGDB_TLS") != "1" && ca == "" && cert == "" {
		return grpc.WithInsecure(), nil
	}
	config := &tls.Config{}
	if ca != "" {
		pem, err := os.ReadFile(ca)
		if err != nil {
			return nil, err
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s holds no PEM certificate", ca)
		}
	}
	if cert != "" {
		pair, err := tls.LoadX509KeyPair(cert, os.Getenv("SVGDB_CLIENT_KEY"))
		if err != nil {
			return nil, err
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return grpc.WithTransportCredentials(credentials.NewTLS(config)), nil
}

func run(address string) error {
	security, err := transport()
	if err != nil {
		return err
	}
	connection, err := grpc.Dial(address, security)
	if err != nil {
		return err
	}
	defer connection.Close()
	db := pb.NewVectorServiceClient(connection)
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	if key := os.Getenv("SVGDB_API_KEY"); key != "" {
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+key)
	}

	_, err = db.CreateCollection(ctx, &pb.CreateCollectionRequest{
		Name: collection, Dimension: 2, Metric: pb.Metric_METRIC_L2,
	})
	if err != nil {
		return err
	}
	defer db.DropCollection(ctx, &pb.DropCollectionRequest{Name: collection})

	_, err = db.Upsert(ctx, &pb.UpsertRequest{
		Collection: collection,
		Points:     []*pb.Point{point("hat", 12, 3, 4), point("coat", 90, 0, 1), point("sock", 3, 0, 2)},
	})
	if err != nil {
		return err
	}

	cheap := &pb.Condition{Field: "price", Test: &pb.Condition_Lt{Lt: integer(20)}}
	reply, err := db.Search(ctx, &pb.SearchRequest{
		Collection: collection,
		Queries:    []*pb.Query{{Kind: &pb.Query_Vector{Vector: &pb.Vector{Values: []float32{0, 0}}}}},
		Filter:     &pb.Filter{Kind: &pb.Filter_Condition{Condition: cheap}},
		Projection: &pb.Projection{Payload: true},
	})
	if err != nil {
		return err
	}
	for _, hit := range reply.Results[0].Hits {
		price := hit.Payload.Fields["price"].GetIntValue()
		fmt.Printf("%s: distance %.1f, price %d\n", hit.Id.GetText(), hit.GetDistance(), price)
	}
	return nil
}

func main() {
	address := os.Getenv("SVGDB_SERVER")
	if address == "" {
		address = "127.0.0.1:50051"
	}
	if err := run(address); err != nil {
		log.Fatal(err)
	}
}
