# SPDX-License-Identifier: GPL-2.0
# Builds the driver with no Rust from the kernel: `core`, the stand-in and the driver become one
# object, of which only what is used is kept.

standalone := $(src)/sys/standalone
crates := $(obj)/crate
binder-c += sys/standalone/glue.o
$(binder-name)-y += sys/standalone/glue.o
ccflags-y += $(if $(security_hooks),-DSECURITY_HOOKS)
targets += $(addprefix crate/,libcore.rlib libcompiler_builtins.rlib libmacros.so libkernel.rlib constants.rs config)
clean-files += crate

core-source := $(or $(RUST_LIB_SRC),$(shell $(RUSTC) --print sysroot)/lib/rustlib/src/rust/library)/core
core-edition := $(shell sed -n 's/^edition = "\(.*\)"/\1/p' $(core-source)/Cargo.toml)
# A compiler that is not released yet will have new lints, which must not cost a user the driver.
lints := $(if $(KBUILD_CLIPPY),-Dwarnings -Wclippy::undocumented_unsafe_blocks,--cap-lints=allow)

# The version is there so that another compiler builds everything again.
target-flags := $(shell sh $(standalone)/rustflags $(RUSTC) $(SRCARCH) $(KBUILD_CFLAGS)) \
	-Cmetadata=$(shell $(RUSTC) --version | cksum | cut -d' ' -f1) \
	-Cdebug-assertions=$(if $(CONFIG_RUST_DEBUG_ASSERTIONS),y,n) \
	$(if $(CONFIG_CC_IS_CLANG),$(if $(CONFIG_KASAN_GENERIC),$(RUSTFLAGS_KASAN))) \
	--sysroot=/dev/null -L $(crates)
# An older rustc warns of the features that it only passes on, and no lint allows that.
target-flags := $(filter-out $(if $(KBUILD_CLIPPY),-Ctarget-feature=%),$(target-flags))
library-flags = $(target-flags) --crate-type=rlib -Clinker-plugin-lto -o $@
our-flags := --edition=2021 $(lints) @$(crates)/config $(rustflags-y) --cfg standalone --cfg MODULE
unstable := RUSTC_BOOTSTRAP=1

quiet_cmd_core = RUSTC   $@
      cmd_core = mkdir -p $(@D); $(unstable) $(RUSTC) $(library-flags) --cap-lints=allow --edition=$(core-edition) \
	--cfg no_fp_fmt_parse --crate-name=core $<
$(crates)/libcore.rlib: $(core-source)/src/lib.rs FORCE
	$(call if_changed,core)

quiet_cmd_builtins = RUSTC   $@
      cmd_builtins = $(unstable) $(RUSTC) $(library-flags) --cap-lints=allow --edition=2021 $<
$(crates)/libcompiler_builtins.rlib: $(standalone)/compiler_builtins.rs $(crates)/libcore.rlib FORCE
	$(call if_changed,builtins)

quiet_cmd_macros = RUSTC   $@
      cmd_macros = mkdir -p $(@D); $(RUSTC_OR_CLIPPY) --edition=2021 $(lints) --crate-type=proc-macro --extern proc_macro \
	-Cmetadata=$(shell $(RUSTC) --version | cksum | cut -d' ' -f1) -o $@ $<
$(crates)/libmacros.so: $(standalone)/macros.rs FORCE
	$(call if_changed,macros)

quiet_cmd_config = GEN     $@
      cmd_config = mkdir -p $(@D); sed -n 's/^\(CONFIG_[A-Z0-9_]*\)=[ym]$$/--cfg=\1/p' $< >$@
$(crates)/config: $(objtree)/include/config/auto.conf FORCE
	$(call if_changed,config)

quiet_cmd_constants = GEN     $@
      cmd_constants = mkdir -p $(@D); $(CC) $(c_flags) -fno-lto -g0 -S -o $@.s $< && \
	sed -n 's/.*"->\([A-Za-z0-9_]*\) [^0-9]*\([0-9]*\) .*/pub const \1: u32 = \2;/p' $@.s >$@
$(crates)/constants.rs: $(standalone)/constants.c $(objtree)/include/config/auto.conf FORCE
	$(call if_changed,constants)

quiet_cmd_stand_in = RUSTC   $@
      cmd_stand_in = CONSTANTS=$(abspath $(crates)/constants.rs) $(unstable) $(RUSTC_OR_CLIPPY) $(library-flags) \
	$(our-flags) --crate-name=kernel --extern macros=$(crates)/libmacros.so $<
$(crates)/libkernel.rlib: $(standalone)/kernel/lib.rs $(wildcard $(standalone)/kernel/*.rs $(standalone)/kernel/*/*.rs) \
		$(addprefix $(crates)/,libcompiler_builtins.rlib libmacros.so constants.rs config) FORCE
	$(call if_changed,stand_in)

# Nothing uses the archive, but without one a newer rustc leaves the libraries out of the object.
quiet_cmd_driver = RUSTC   $@
      cmd_driver = $(unstable) $(RUSTC_OR_CLIPPY) $(target-flags) $(our-flags) -Zcrate-attr=no_std --crate-type=staticlib \
	-Clto=fat --extern kernel=$(crates)/libkernel.rlib --extern zerocopy=$(crates)/libkernel.rlib \
	--extern zerocopy_derive=$(crates)/libmacros.so --out-dir $(@D) --emit=obj=$@,link=$@.a $< $(cmd_objtool)
$(crates)/rust_binder.o: $(src)/rust_binder.rs $(crates)/libkernel.rlib \
		$(wildcard $(addprefix $(src)/,*.rs */*.rs plain/*/*.rs inspect/*/*.rs sys/*/*.rs)) FORCE
	$(call if_changed,driver)
