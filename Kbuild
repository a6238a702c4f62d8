# SPDX-License-Identifier: GPL-2.0

ifdef KBUILD_EXTMOD
CONFIG_ANDROID_BINDER_RUST_MODULE := m
endif

obj-$(CONFIG_ANDROID_BINDER_RUST_MODULE) += rust_binder.o
rust_binder-y := crate/rust_binder.o
rust_binder-y += $(patsubst $(src)/%.c,%.o,$(wildcard $(src)/sys/*.c $(src)/sys/*/*.c))
ccflags-y += -I$(src)

# A crate is named after its object file, which must differ from the module's.
$(obj)/crate/rust_binder.o: $(src)/rust_binder.rs FORCE
	+$(call if_changed_rule,rustc_o_rs)

# Mainline does not export the security hooks for Binder; Debian and others do.
ifeq ($(CONFIG_ANDROID_BINDER_RUST_MODULE)$(CONFIG_SECURITY),my)
security_hooks := $(shell grep -sw security_binder_transaction $(objtree)/Module.symvers)
else
security_hooks := linked
endif
rustflags-y += $(if $(security_hooks),--cfg security_hooks)
