/* SPDX-License-Identifier: GPL-2.0 */
#pragma once
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

/* The name of the driver's filesystem and of its tracepoints' group: beside a built-in driver, rbinder. */
static inline const char *driver_name(void)
{
	return getenv("DRIVER_NAME") ?: "binder";
}

/* Linux's Rust driver takes the netlink family, as it takes the module's first name. */
static inline bool has_netlink_family(void)
{
	return strcmp(getenv("MODULE") ?: "", "rbinder") != 0;
}
