# Compiles the collector into one object, as work for make, gcc, as and ld.
layers := base os heap roots track mark collect observe
sources := $(foreach layer,$(layers),$(wildcard $(SOURCE)/lib/$(layer)/*.c))

all.o: $(sources:$(SOURCE)/lib/%.c=objects/%.o)
	ld -r -o $@ $^

objects/%.o: $(SOURCE)/lib/%.c
	mkdir -p $(@D)
	gcc -O2 -std=gnu17 -D_GNU_SOURCE -DGLEANER_CHECKS=1 -DGLEANER_VERSION='"0"' -I$(SOURCE)/lib -I$(SOURCE)/lib/include -c -o $@ $<
