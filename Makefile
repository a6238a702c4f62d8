# SPDX-License-Identifier: GPL-2.0
# The commands for people. Kbuild reads `Kbuild` instead of this file.

.PHONY: all module programs demo shell check explore test test-debug test-matrix soak bench lint deb install uninstall clean

ifdef KDIR
all: module

module:
	+@module=$$(packaging/kernel/build-module $(KDIR) build/modules/kdir) && cp -v "$$module" build/
else
all: module programs

module:
	@module=$$(tools/module --kernel $(or $(KERNEL),stock)) && cp "$$module" build/
endif

programs:
	@tools/programs

demo: all
	@tools/demo

shell: all
	@tools/guest --kernel $(or $(KERNEL),stock)

check: all
	@tests/run model-host crates-host explorer-host ioctl android

explore:
	@SEED=$${SEED:-$$(date +%s)} EXPLORE_BOUND=2 EXPLORE_SECONDS=$${EXPLORE_SECONDS:-120} FUZZ_SECONDS=$${FUZZ_SECONDS:-60} \
		tests/run --verbose explorer-host

test: all
	@tests/run

test-debug:
	@tools/module --kernel debug >/dev/null
	@KERNEL=debug tests/run debug ioctl android logs

soak:
	@EXPLORE_SECONDS=2700 FUZZ_SECONDS=900 $(MAKE) --no-print-directory explore
	@tools/module --kernel debug >/dev/null
	@KERNEL=debug SEED=$${SEED:-$$(date +%s)} STRESS_SECONDS=1800 SEQUENCES=10000 SUITE_JOBS=1 \
		tests/run --verbose debug/differential debug/stress debug/stress-one-cpu

test-matrix: all
	@tests/run slow matrix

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
