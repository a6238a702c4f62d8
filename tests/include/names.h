/* SPDX-License-Identifier: GPL-2.0 */
#pragma once
#include <stdlib.h>

/* The name of the driver's filesystem and of its tracepoints' group: beside a built-in driver, rbinder. */
static inline const char *driver_name(void)
{
	return getenv("DRIVER_NAME") ?: "binder";
}
