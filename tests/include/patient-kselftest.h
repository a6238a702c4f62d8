/* SPDX-License-Identifier: GPL-2.0 */
/* Goes before a kernel selftest, whose 30 seconds for each test are too few for an emulated guest. */
#include "kselftest_harness.h"

#undef TEST_TIMEOUT_DEFAULT
#define TEST_TIMEOUT_DEFAULT 280
