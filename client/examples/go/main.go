// Stores three points, searches them with a filter, and cleans up. See docs/languages.md.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"google.golang.org/grpc"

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

func run(address string) error {
	connection, err := grpc.Dial(address, grpc.WithInsecure())
	if err != nil {
		return err
	}
	defer connection.Close()
	db := pb.NewVectorServiceClient(connection)
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()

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
