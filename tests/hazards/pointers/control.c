/* The control for all other cases: a witness that nothing points to is noticed as lost. */
#include "hazard.h"

CASE(no_pointer, "loses") {
  for (int i = 0; i < WITNESSES; i++) witness_new();
  witnesses_survive();
}
