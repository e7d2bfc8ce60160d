# The part of libgc's interface that lies inside the collector.
