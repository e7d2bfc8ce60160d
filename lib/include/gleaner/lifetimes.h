/* Finalizers, cleanups, weak pointers, ephemerons and pools. Include gleaner.h, not this. */
