# Finalizers, cleanups, weak pointers, ephemerons and pools.

core_sources += files('callbacks.c', 'handles.c', 'index.c', 'links.c', 'notes.c', 'phases.c', 'ties.c')
