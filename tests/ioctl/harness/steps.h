/* SPDX-License-Identifier: GPL-2.0 */
/* Single steps of the protocol on one wire, and what to expect of them. */
#pragma once
#include "parcel.h"
#include "system.h"

enum {
	MAP_BYTES = 256 * KIB,
	CODE = 0x5eed, /* of a call whose code does not matter */
	NO_SUCH_HANDLE = 9999,
	MANAGER_NODE = 0x100,
};

/* /dev/binder, unless a test chooses another. */
extern const char *device;

/* Opens and maps the device, and makes the calling thread a looper. */
void open_wire(struct wire *w);
/* The same open for another thread, which becomes a looper. */
struct wire join_pool(const struct wire *w);
/* Forks; the child closes the Binder descriptors that it inherited, so as not to keep them alive. */
pid_t start_child(void);
/* The statement that follows runs in a child, which then exits. */
#define CHILD(pid) pid_t pid = start_child(); for (; !pid; _exit(0))

/* Each of these writes its command at once. */
void command(struct wire *w, uint32_t code);
void on_handle(struct wire *w, uint32_t code, uint32_t handle);
void on_listener(struct wire *w, uint32_t code, uint32_t handle, binder_uintptr_t cookie);
void on_cookie(struct wire *w, uint32_t code, binder_uintptr_t cookie);
void send_message(struct wire *w, struct binder_transaction_data_sg m);
void send_call(struct wire *w, uint32_t handle, uint32_t flags, const struct parcel *p);
void send_reply(struct wire *w, uint32_t flags, const struct parcel *p);
void free_buffer(struct wire *w, const struct ret *r);
/* For a command that should fail, and be left unconsumed. Returns the errno. */
int error_of(struct wire *w, uint32_t code, const void *argument);

struct binder_transaction_data_sg plain_message(uint32_t handle, uint32_t flags, const void *bytes, size_t size);
struct parcel number_parcel(uint32_t number);
uint32_t number_in(const struct ret *r);
uint32_t handle_in(const struct ret *r, size_t index);
int fd_in(const struct ret *r, size_t index);
/* Where a scatter-gather buffer has been put. */
void *buffer_in(const struct ret *r, size_t index);

/* The next return, or NOTHING if it would have to wait. */
struct ret peek(struct wire *w, struct ret (*take)(struct wire *));
struct ret expect(struct ret r, uint32_t code);
void expect_node(struct wire *w, uint32_t code, binder_uintptr_t node);
void expect_cookie(struct wire *w, uint32_t code, binder_uintptr_t cookie);
void expect_error(struct wire *w, uint32_t code, int error);

/* These pass over what next() and await() do. */
#define EXPECT(w, code) AT(expect(next(w), code))
#define AWAIT(w, code) AT(expect(await(w), code))
#define EXPECT_NOTHING(w) AT(expect(peek(w, next), NOTHING))
#define EXPECT_COOKIE(w, code, cookie) AT(expect_cookie(w, code, cookie))
/* These pass over BR_NOOP alone, and acknowledge nothing. */
#define EXPECT_RAW(w, code) AT(expect(next_raw(w), code))
#define EXPECT_NOTHING_RAW(w) AT(expect(peek(w, next_raw), NOTHING))
#define EXPECT_NODE(w, code, node) AT(expect_node(w, code, node))
#define EXPECT_NODE_GONE(w, node) (EXPECT_NODE(w, BR_RELEASE, node), EXPECT_NODE(w, BR_DECREFS, node))
/* The failure comes next, and BINDER_GET_EXTENDED_ERROR gives it with this positive errno. */
#define EXPECT_ERROR(w, code, error) AT(expect_error(w, code, error))

struct binder_extended_error extended_error(struct wire *w);
/* Returns -1 with errno set, like the ioctl. */
int freeze(struct wire *w, pid_t pid, bool enable, uint32_t timeout_ms);
void thread_exit(struct wire *w);
/* Waits out a previous manager that has exited but is not yet released. */
void become_manager(struct wire *w, uint32_t flags);
