/* The functions of gleaner/barrier.h. See list.h. */
