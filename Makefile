# SPDX-License-Identifier: GPL-2.0
# The commands for people. Kbuild reads `Kbuild` instead of this file.

.PHONY: all module programs demo shell test test-debug test-matrix soak bench lint deb install uninstall clean

ifdef KDIR
all: module

module:
	+@packaging/kernel/build-module $(KDIR) build/modules/kdir
	@cp build/modules/kdir/rust_binder.ko build/
else
all: module programs

module:
	@module=$$(tools/module) && cp "$$module" build/rust_binder.ko
endif

programs:
	@tools/programs

demo: all
	@tools/demo

shell: all
	@tools/guest

test: all
	@tests/run

test-debug: programs
	@tests/robustness/run

soak: programs
	@tests/robustness/run --soak

test-matrix: all
	@tests/matrix/run

bench: all
	@tools/bench/run

lint:
	@tools/lint

deb: programs
	@packaging/deb

install uninstall:
	@packaging/$@

clean:
	rm -rf build
