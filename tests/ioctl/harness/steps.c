// SPDX-License-Identifier: GPL-2.0
#include "steps.h"

const char *device = "/dev/binder";

void open_wire(struct wire *w)
{
	wire_open(w, device, MAP_BYTES);
	command(w, BC_ENTER_LOOPER);
}

struct wire join_pool(const struct wire *w)
{
	struct wire own = wire_share(w);

	command(&own, BC_ENTER_LOOPER);
	return own;
}

pid_t start_child(void)
{
	pid_t pid = MUST(fork());
	struct stat node, file;

	if (pid == 0 && stat(device, &node) == 0)
		for (int fd = STDERR_FILENO + 1; fd < 32; fd++)
			if (fstat(fd, &file) == 0 && file.st_rdev == node.st_rdev)
				close(fd);
	return pid;
}

static void write_one(struct wire *w, uint32_t code, const void *argument)
{
	put(w, code, argument);
	flush(w);
}

void command(struct wire *w, uint32_t code)
{
	write_one(w, code, NULL);
}

void on_handle(struct wire *w, uint32_t code, uint32_t handle)
{
	write_one(w, code, &handle);
}

void on_listener(struct wire *w, uint32_t code, uint32_t handle, binder_uintptr_t cookie)
{
	write_one(w, code, &(struct binder_handle_cookie){ handle, cookie });
}

void on_cookie(struct wire *w, uint32_t code, binder_uintptr_t cookie)
{
	write_one(w, code, &cookie);
}

void send_message(struct wire *w, struct binder_transaction_data_sg m)
{
	put_call(w, m);
	flush(w);
}

void send_call(struct wire *w, uint32_t handle, uint32_t flags, const struct parcel *p)
{
	send_message(w, message(handle, CODE, flags, p));
}

void send_reply(struct wire *w, uint32_t flags, const struct parcel *p)
{
	put_reply(w, message(0, 0, flags, p));
	flush(w);
}

void free_buffer(struct wire *w, const struct ret *r)
{
	give_back(w, r);
	flush(w);
}

int error_of(struct wire *w, uint32_t code, const void *argument)
{
	put(w, code, argument);
	int error = exchange(w, 0);

	if (error)
		CHECK_EQ(w->out_len, sizeof code + _IOC_SIZE(code));
	w->out_len = 0;
	return error;
}

struct binder_transaction_data_sg plain_message(uint32_t handle, uint32_t flags, const void *bytes, size_t size)
{
	struct binder_transaction_data_sg m = message(handle, CODE, flags, NULL);

	m.transaction_data.data.ptr.buffer = ADDRESS(bytes);
	m.transaction_data.data_size = size;
	return m;
}

struct parcel number_parcel(uint32_t number)
{
	struct parcel p = { 0 };

	add_bytes(&p, &number, sizeof number);
	return p;
}

uint32_t number_in(const struct ret *r)
{
	CHECK(r->txn.data_size >= sizeof(uint32_t));
	return *(uint32_t *)payload(r);
}

uint32_t handle_in(const struct ret *r, size_t index)
{
	const struct flat_binder_object *object = object_in(r, index);

	CHECK(object->hdr.type == BINDER_TYPE_HANDLE || object->hdr.type == BINDER_TYPE_WEAK_HANDLE);
	return object->handle;
}

int fd_in(const struct ret *r, size_t index)
{
	const struct binder_fd_object *object = object_in(r, index);

	CHECK_EQ(object->hdr.type, BINDER_TYPE_FD);
	return object->fd;
}

void *buffer_in(const struct ret *r, size_t index)
{
	const struct binder_buffer_object *object = object_in(r, index);

	CHECK_EQ(object->hdr.type, BINDER_TYPE_PTR);
	return POINTER(object->buffer);
}

struct ret peek(struct wire *w, struct ret (*take)(struct wire *))
{
	MUST(fcntl(w->fd, F_SETFL, O_NONBLOCK));
	struct ret r = take(w);

	MUST(fcntl(w->fd, F_SETFL, 0));
	return r;
}

struct ret expect(struct ret r, uint32_t code)
{
	if (r.code != code)
		FAIL_AT_PLACE("read %s (%#x), not %s", return_name(r.code), r.code, return_name(code));
	return r;
}

void expect_node(struct wire *w, uint32_t code, binder_uintptr_t node)
{
	struct ret r = expect(next_raw(w), code);

	if (r.node.ptr != node || r.node.cookie != cookie_of(node))
		FAIL_AT_PLACE("%s is for %#llx with cookie %#llx, not for %#llx", return_name(code),
			      r.node.ptr, r.node.cookie, node);
}

void expect_cookie(struct wire *w, uint32_t code, binder_uintptr_t cookie)
{
	struct ret r = expect(next(w), code);

	if (r.cookie != cookie)
		FAIL_AT_PLACE("%s has cookie %#llx, not %#llx", return_name(code), r.cookie, cookie);
}

struct binder_extended_error extended_error(struct wire *w)
{
	struct binder_extended_error error;

	MUST(ioctl(w->fd, BINDER_GET_EXTENDED_ERROR, &error));
	return error;
}

void expect_error(struct wire *w, uint32_t code, int error)
{
	expect(next(w), code);
	struct binder_extended_error found = extended_error(w);

	if (found.command != code || found.param != -error || found.id == 0)
		FAIL_AT_PLACE("the extended error is %s, %d with id %u, not %s, %d", return_name(found.command),
			      found.param, found.id, return_name(code), -error);
}

int freeze(struct wire *w, pid_t pid, bool enable, uint32_t timeout_ms)
{
	return ioctl(w->fd, BINDER_FREEZE, &(struct binder_freeze_info){ pid, enable, timeout_ms });
}

void thread_exit(struct wire *w)
{
	MUST(ioctl(w->fd, BINDER_THREAD_EXIT, 0));
	w->in_pos = w->in_len = w->out_len = 0;
}

void become_manager(struct wire *w, uint32_t flags)
{
	struct flat_binder_object self = { { BINDER_TYPE_BINDER }, flags, { MANAGER_NODE }, cookie_of(MANAGER_NODE) };

	while (ioctl(w->fd, BINDER_SET_CONTEXT_MGR_EXT, &self) < 0) {
		CHECK_EQ(errno, EBUSY);
		usleep(2000);
	}
}
