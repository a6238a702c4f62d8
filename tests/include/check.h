/* SPDX-License-Identifier: GPL-2.0 */
/* Assertions. One that fails prints a TAP comment and ends its process with status 1. */
#pragma once
#include "names.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* A harness may define this to hear of a failure in any process, just before that exits. */
void check_failed(void) __attribute__((weak));

__attribute__((noreturn, format(printf, 3, 4)))
static inline void fail_at(const char *file, int line, const char *format, ...)
{
	char text[512];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof text, format, arguments);
	va_end(arguments);
	dprintf(STDOUT_FILENO, "# %s:%d: %s\n", file, line, text);
	if (check_failed)
		check_failed();
	_exit(1);
}

#define FAIL(...) fail_at(__FILE__, __LINE__, __VA_ARGS__)

#define CHECK(condition) do { \
	if (!(condition)) \
		FAIL("%s is false (last error: %s)", #condition, strerror(errno)); \
} while (0)

#define CHECK_EQ(actual, expected) do { \
	long long actual_ = (actual), expected_ = (expected); \
	if (actual_ != expected_) \
		FAIL("%s is %lld (%#llx), not %s = %lld", #actual, actual_, actual_, #expected, expected_); \
} while (0)

/* For a system call that must succeed; evaluates to its result. */
#define MUST(call) ({ \
	long result_ = (long)(call); \
	if (result_ == -1) \
		FAIL("%s: %s", #call, strerror(errno)); \
	result_; \
})

#define CHECK_ERRNO(call, expected) do { \
	int error_ = (long)(call) == -1 ? errno : 0; \
	if (error_ != (expected)) \
		FAIL("%s: %s, not %s", #call, strerror(error_), strerrorname_np(expected)); \
} while (0)
