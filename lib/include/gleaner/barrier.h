/* The explicit write barrier. Include gleaner.h, not this. */
