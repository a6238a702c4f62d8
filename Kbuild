# SPDX-License-Identifier: GPL-2.0

ifdef KBUILD_EXTMOD
CONFIG_ANDROID_BINDER_RUST_MODULE := m
binder-crate := $(if $(STANDALONE),standalone,$(shell sh $(src)/sys/standalone/choose $(objtree) $(RUSTC)))
endif

# Linux's own Rust driver is called rust_binder too, and no module loads under a name that is taken.
binder-name := $(if $(CONFIG_ANDROID_BINDER_IPC_RUST),rbinder,rust_binder)
binder-c := $(filter-out sys/compat/% sys/standalone/%,$(patsubst $(src)/%.c,%.o,$(wildcard $(src)/sys/*.c $(src)/sys/*/*.c)))

obj-$(CONFIG_ANDROID_BINDER_RUST_MODULE) += $(binder-name).o
$(binder-name)-y := crate/rust_binder.o $(binder-c)
ccflags-y += -I$(src) -I$(obj)
# The C is a line or two around each call, which ftrace could only make slower.
ccflags-remove-y += $(CC_FLAGS_FTRACE)

# Mainline does not export the security hooks for Binder; Debian and others do.
ifeq ($(CONFIG_ANDROID_BINDER_RUST_MODULE)$(CONFIG_SECURITY),my)
security_hooks := $(shell grep -sw security_binder_transaction $(objtree)/Module.symvers)
else
security_hooks := linked
endif
rustflags-y += $(if $(security_hooks),--cfg security_hooks)

ifeq ($(binder-crate),standalone)
include $(src)/sys/standalone/Makefile
else
# A crate is named after its object file, which must differ from the module's.
$(obj)/crate/rust_binder.o: $(src)/rust_binder.rs FORCE
	+$(call if_changed_rule,rustc_o_rs)
endif

include $(src)/sys/compat/Makefile
