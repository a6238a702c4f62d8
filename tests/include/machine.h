/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's small text files. */
#pragma once
#include <fcntl.h>
#include <stdlib.h>

#include "check.h"

static inline void write_text(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY);

	if (fd < 0 || write(fd, text, strlen(text)) < 0)
		FAIL("%s: %s", path, strerror(errno));
	MUST(close(fd));
}

/* The number after the first `label` in a file. */
static inline long read_number(const char *path, const char *label)
{
	char text[8192];
	int fd = MUST(open(path, O_RDONLY));

	text[MUST(read(fd, text, sizeof text - 1))] = 0;
	MUST(close(fd));
	const char *at = strstr(text, label);

	if (!at)
		FAIL("%s has no '%s'", path, label);
	return atol(at + strlen(label));
}

/* Each read of it returns one record that is logged from now on, or fails with EAGAIN. */
static inline int follow_kernel_log(void)
{
	int fd = MUST(open("/dev/kmsg", O_RDONLY | O_NONBLOCK));

	MUST(lseek(fd, 0, SEEK_END));
	return fd;
}
