/* The flag that the inline barrier tests. A process may have one for each copy of gleaner. Only the one that
 * a declaration names follows the collector; any other stays set, and sends every store to the library. */
#include <gleaner.h>

volatile int gleaner_barrier_flag = 1;
