// The nanoseconds that a store takes in Go, outside marking and during it. As the case `store` of barrier.cc.
package main

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"sync/atomic"
	"time"
	_ "unsafe"
)

const slotCount, listNodes = 4096, 2 << 20

type node struct {
	next    *node
	payload [2]uint64
}

//go:linkname writeBarrier runtime.writeBarrier
var writeBarrier uint32

var list *node
var slots, targets = new([slotCount]*node), new([2][slotCount]*node)

//go:noinline
func store(to, from *[slotCount]*node) {
	for i := 0; i < slotCount; i++ {
		to[i] = from[i]
	}
}

func measure(flag uint32) float64 {
	var total time.Duration
	batches := 0
	for turn := 0; total < 100*time.Millisecond; turn++ {
		before, start := atomic.LoadUint32(&writeBarrier), time.Now()
		store(slots, &targets[turn%2])
		if taken := time.Since(start); before == flag && atomic.LoadUint32(&writeBarrier) == flag {
			total += taken
			batches++
		}
	}
	return float64(total) / float64(batches*slotCount)
}

func main() {
	debug.SetGCPercent(-1)
	for i := 0; i < 2*slotCount; i++ {
		targets[i/slotCount][i%slotCount] = new(node)
	}
	for i := 0; i < listNodes; i++ {
		list = &node{next: list}
	}
	outside := measure(0)
	go func() {
		for {
			runtime.GC()
		}
	}()
	fmt.Println(outside, measure(1))
}
