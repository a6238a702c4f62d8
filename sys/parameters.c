// SPDX-License-Identifier: GPL-2.0
/* The module's parameters: Rust cannot declare a string. */

#include "sys/glue.h"

#include <linux/module.h>

extern char binder_parameter_devices[];
extern bool binder_parameter_links;
extern bool binder_parameter_always_inherit_rt;
extern bool binder_parameter_ignore_selinux;

#if HAS_BUILT_IN_BINDER
char binder_parameter_devices[4096] = "rbinder,rhwbinder,rvndbinder";
#else
char binder_parameter_devices[4096] = "binder,hwbinder,vndbinder";
#endif
module_param_string(devices, binder_parameter_devices, sizeof(binder_parameter_devices), 0444);
MODULE_PARM_DESC(devices, "Up to 64 device names, with commas between them");

bool binder_parameter_links;
module_param_named(links, binder_parameter_links, bool, 0444);
MODULE_PARM_DESC(links, "Make binder, hwbinder and vndbinder in /dev/rust_binder, and leave their names in /dev to links");

bool binder_parameter_always_inherit_rt;
module_param_named(always_inherit_rt, binder_parameter_always_inherit_rt, bool, 0644);
MODULE_PARM_DESC(always_inherit_rt, "Lend real-time priority to every object, as if it had INHERIT_RT");

bool binder_parameter_ignore_selinux;
module_param_named(ignore_selinux, binder_parameter_ignore_selinux, bool, 0444);
MODULE_PARM_DESC(ignore_selinux, "Load even where SELinux's policy for Binder cannot be enforced");
