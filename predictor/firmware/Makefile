# Builds the examples for this machine. `make check` runs the test vectors.
CFLAGS ?= -O2 -Wall -Wextra
BUILD = $(CC) -std=c99 $(CPPFLAGS) $(CFLAGS) $(LDFLAGS)
LIBRARY = ephemcast.c ephemcast.h

all: assist example test_vectors

assist: assist.c ephemcast_assist.h $(LIBRARY)
	$(BUILD) -DEPHEMCAST_ASSIST assist.c ephemcast.c -lm -o $@

example: example.c $(LIBRARY)
	$(BUILD) example.c ephemcast.c -lm -o $@

test_vectors: test_vectors.c vectors.h $(LIBRARY)
	$(BUILD) test_vectors.c ephemcast.c -lm -o $@

check: test_vectors
	./test_vectors

clean:
	rm -f assist example test_vectors

.PHONY: all check clean
