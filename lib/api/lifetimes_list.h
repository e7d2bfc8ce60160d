/* The functions of gleaner/lifetimes.h. See list.h. */
