# The part of libgc's interface that lies inside the collector.
core_sources += files('callbacks.c', 'services.c')
