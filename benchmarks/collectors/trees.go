// Trees: 66 million 16-byte nodes in short-lived binary trees, beside a live tree of 128 MiB. As trees.c.
// With the argument 2, two goroutines share all of the work equally.
package main

import (
	"fmt"
	"os"
)

const liveDepth, leastDepth, mostDepth, depthStep, nodesPerDepth = 22, 4, 16, 4, 16500000

type node struct{ left, right *node }

func build(depth int) *node {
	tree := &node{}
	if depth > 0 {
		tree.left, tree.right = build(depth-1), build(depth-1)
	}
	return tree
}

func count(tree *node) int {
	if tree.left == nil {
		return 1
	}
	return 1 + count(tree.left) + count(tree.right)
}

// One goroutine's part.
type share struct {
	live  *node
	nodes int
}

func work(threads int) share {
	done := share{live: build(liveDepth - (threads - 1))}
	for depth := leastDepth; depth <= mostDepth; depth += depthStep {
		nodes := 0
		for nodes < nodesPerDepth/threads {
			nodes += count(build(depth))
		}
		done.nodes += nodes
	}
	return done
}

func main() {
	var shares []share
	if len(os.Args) > 1 && os.Args[1] == "2" {
		second := make(chan share)
		go func() { second <- work(2) }()
		first := work(2)
		shares = []share{first, <-second}
	} else {
		shares = []share{work(1)}
	}
	for _, done := range shares {
		fmt.Printf("%d nodes made, %d live\n", done.nodes, count(done.live))
	}
}
