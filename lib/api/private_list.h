/* The functions that only libgc.so.1 calls. See list.h. */
