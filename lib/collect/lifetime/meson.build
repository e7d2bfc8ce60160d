# Finalizers, cleanups, weak pointers, ephemerons and pools.
