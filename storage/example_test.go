package storage_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

func Example() {
	dir, err := os.MkdirTemp("", "store")
	if err == nil {
		err = errors.Join(importChangeAndRead(context.Background(), dir), os.RemoveAll(dir))
	}
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// 1 added, 1 deleted
	// 0 -> 2 (2.5)
	// 1 -> 2 (1)
	// in-neighbours of index 2: [0 1]
}

func importChangeAndRead(ctx context.Context, dir string) error {
	options := storage.Options{PebbleBytes: 8 << 20}
	_, err := storage.Import(ctx, dir, storage.ImportOptions{Options: options}, func(im *storage.Importer) error {
		return errors.Join(im.Edge(graph.IntID(0), graph.IntID(1), 1), im.Edge(graph.IntID(1), graph.IntID(2), 1))
	})
	if err != nil {
		return err
	}
	store, err := storage.Open(ctx, dir, options)
	if err != nil {
		return err
	}
	defer store.Close()
	limits := storage.Limits{Overlay: 8 << 20, Cache: 32 << 20, Dictionary: 8 << 20, Step: 8 << 20}
	if err := errors.Join(store.SetLimits(ctx, limits), store.Load(ctx)); err != nil {
		return err
	}

	var batch graph.Batch
	batch.DeleteEdge(graph.IntID(0), graph.IntID(1))
	batch.AddEdge(graph.IntID(0), graph.IntID(2), 2.5)
	counts, err := store.Apply(ctx, &batch)
	if err != nil {
		return err
	}
	fmt.Println(counts.Added, "added,", counts.Deleted, "deleted")

	err = store.Edges(ctx, 1<<20, func(src, dst graph.ID, weight float64) error {
		fmt.Printf("%s -> %s (%g)\n", src, dst, weight)
		return nil
	})
	if err != nil {
		return err
	}
	cursor := store.Graph().NewCursor()
	for cursor.Seek(graph.In, 2); cursor.Next(); {
		fmt.Println("in-neighbours of index 2:", cursor.Neighbors)
	}
	return cursor.Err()
}
