/* SPDX-License-Identifier: GPL-2.0 */
/* Mounting binderfs, and adding devices to it. */
#pragma once
#include "system.h"

#include <linux/android/binderfs.h>
#include <sys/ioctl.h>
#include <sys/mount.h>

#define MOUNT "/tmp/binderfs"

/* Gives the process a /tmp of its own, so that its mounts end with it. */
static inline void enter_private_tmp(void)
{
	enter_mount_namespace();
	MUST(mount("tmpfs", "/tmp", "tmpfs", 0, NULL));
}

/* These two return -1 with errno set if the driver refuses. */
static inline int mount_binderfs(const char *at, const char *options)
{
	CHECK(mkdir(at, 0755) == 0 || errno == EEXIST);
	return mount("binder", at, driver_name(), 0, options);
}

static inline int add_device(const char *at, const char *name)
{
	int control = MUST(open(format("%s/binder-control", at), O_RDONLY | O_CLOEXEC));
	struct binderfs_device request = { 0 };

	snprintf(request.name, sizeof request.name, "%s", name);
	int result = ioctl(control, BINDER_CTL_ADD, &request), error = errno;

	close(control);
	errno = error;
	return result;
}

static inline bool is_device(const char *path)
{
	struct stat node;

	return stat(path, &node) == 0 && S_ISCHR(node.st_mode);
}
