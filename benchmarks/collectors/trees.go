// Trees: 66 million 16-byte nodes in short-lived binary trees, beside a live tree of 128 MiB. As trees.c.
package main

import "fmt"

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

func main() {
	live := build(liveDepth)
	for depth := leastDepth; depth <= mostDepth; depth += depthStep {
		nodes := 0
		for nodes < nodesPerDepth {
			nodes += count(build(depth))
		}
		fmt.Printf("depth %d: %d nodes\n", depth, nodes)
	}
	fmt.Printf("live: %d nodes\n", count(live))
}
