/* SPDX-License-Identifier: GPL-2.0 */
/* What the 32-bit client and the 64-bit service send each other: one object of every kind. */
#pragma once
#include "parcel.h"

/* All 64 bits must survive, even in a 32-bit process. */
#define COMPAT_NODE 0x1122334455667788ULL

struct compat_parent {
	binder_uintptr_t child;
	int32_t fds[2];
};

static const char compat_child[] = "a child buffer";

static inline void add_one_of_each(struct parcel *p)
{
	static struct compat_parent parent = { .fds = { STDIN_FILENO, STDOUT_FILENO } };

	add_node(p, BINDER_TYPE_BINDER, COMPAT_NODE, 0);
	add_fd(p, STDOUT_FILENO);
	size_t index = add_buffer(p, &parent, sizeof parent, NO_PARENT, 0);

	add_buffer(p, compat_child, sizeof compat_child, index, offsetof(struct compat_parent, child));
	add_fd_array(p, 2, index, offsetof(struct compat_parent, fds));
}

static inline bool is_new_fd(int fd)
{
	return fd > STDERR_FILENO && fcntl(fd, F_GETFD) == FD_CLOEXEC;
}

/* Returns the handle. */
static inline uint32_t check_one_of_each(const struct ret *r)
{
	const struct flat_binder_object *node = object_in(r, 0);
	const struct binder_fd_object *file = object_in(r, 1);
	const struct binder_buffer_object *buffer = object_in(r, 2);
	const struct compat_parent *parent = POINTER(buffer->buffer);

	CHECK_EQ(node->hdr.type, BINDER_TYPE_HANDLE);
	CHECK(is_new_fd(file->fd) && is_new_fd(parent->fds[0]) && is_new_fd(parent->fds[1]));
	CHECK(POINTER(parent->child) != compat_child);
	CHECK(strcmp(POINTER(parent->child), compat_child) == 0);
	return node->handle;
}
