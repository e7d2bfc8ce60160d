# Compiles the collector into one object, as work for make, gcc, as and ld.
sources := $(wildcard $(SOURCE)/lib/*/*.c)

all.o: $(sources:$(SOURCE)/lib/%.c=objects/%.o)
	ld -r -o $@ $^

objects/%.o: $(SOURCE)/lib/%.c
	mkdir -p $(@D)
	gcc -O2 -std=gnu17 -D_GNU_SOURCE -DGLEANER_CHECKS=1 -I$(SOURCE)/lib -c -o $@ $<
