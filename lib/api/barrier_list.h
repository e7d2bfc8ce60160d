/* The functions of gleaner/barrier.h. See list.h. */
PUBLIC(barrier_declare)
PUBLIC(barrier_report)
PUBLIC(copy)
PUBLIC(clear)
