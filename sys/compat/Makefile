# SPDX-License-Identifier: GPL-2.0
# Runs each probe of probes.c, and gathers the answers in found.h.

binder-probes := $(shell sed -n 's/^.ifdef PROBE_//p' $(src)/sys/compat/probes.c)
binder-answers := $(binder-probes:%=sys/compat/%.answer)
targets += $(binder-answers) sys/compat/found.h

# In a kernel tree, the exports are known only after this.
quiet_cmd_probe = PROBE   $*
      cmd_probe = sh $(src)/sys/compat/probe $* $@ $(NM) "$(if $(KBUILD_EXTMOD),$(objtree)/Module.symvers)" \
	$(CC) $(c_flags) $<

$(addprefix $(obj)/,$(binder-answers)): part-of-module := y
$(addprefix $(obj)/,$(binder-answers)): $(obj)/sys/compat/%.answer: $(src)/sys/compat/probes.c \
		$(objtree)/include/config/auto.conf FORCE
	$(call if_changed,probe)

quiet_cmd_answers = GEN     $@
      cmd_answers = cat $(real-prereqs) >$@

$(obj)/sys/compat/found.h: $(addprefix $(obj)/,$(binder-answers)) FORCE
	$(call if_changed,answers)

$(addprefix $(obj)/,$(binder-c)): $(obj)/sys/compat/found.h
