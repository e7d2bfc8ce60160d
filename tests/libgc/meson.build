# libgc.so.1, beside the real library and under Debian's programs.
