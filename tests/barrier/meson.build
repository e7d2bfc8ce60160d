# The explicit write barrier.
