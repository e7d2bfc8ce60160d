# The linked collector.
