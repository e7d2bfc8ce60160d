// Cache: 512 MiB, or as many as the argument says, live in chains of sixteen 64-byte cells, replaced at random
// five times over. It reports the longest that one replacement took. With a second argument it says when the data
// is built, and then replaces for so many seconds. As cache.c.
package main

import (
	"fmt"
	"os"
	"strconv"
	"time"
)

const chainsPerMiB, cellsPerChain, turnovers = 1024, 16, 5

type cell struct {
	next    *cell
	payload [7]uint64
}

func buildChain(key uint64) (head *cell) {
	for i := uint64(0); i < cellsPerChain; i++ {
		head = &cell{next: head, payload: [7]uint64{key + i}}
	}
	return head
}

func main() {
	chains := uint64(512)
	if len(os.Args) > 1 {
		chains, _ = strconv.ParseUint(os.Args[1], 10, 32)
	}
	chains *= chainsPerMiB
	table := make([]*cell, chains)
	for i := range table {
		table[i] = buildChain(uint64(i))
	}

	random := uint64(1)
	start := time.Now()
	var worst, last, end time.Duration
	if len(os.Args) > 2 {
		end, _ = time.ParseDuration(os.Args[2] + "s")
		fmt.Fprintln(os.Stderr, "built")
	}
	for key := uint64(0); last < end || end == 0 && key < turnovers*chains; key++ {
		random = random*6364136223846793005 + 1442695040888963407
		table[(random>>32)*chains>>32] = buildChain(key)
		now := time.Since(start)
		if now-last > worst {
			worst = now - last
		}
		last = now
	}

	sum := uint64(0)
	for _, link := range table {
		for ; end == 0 && link != nil; link = link.next {
			sum += link.payload[0]
		}
	}
	fmt.Printf("sum: %d\n", sum)
	fmt.Fprintf(os.Stderr, "worst stall: %.3f ms\n", worst.Seconds()*1e3)
}
