# libgc.so.1: the collector behind the binary interface of libgc 8.2.
