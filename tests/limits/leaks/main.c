// SPDX-License-Identifier: GPL-2.0
/*
 * No kernel address, and no byte of another process or of uninitialised memory, reaches userspace.
 * Boot with nokaslr, and with init_on_alloc=0, or the kernel hides a driver that forgets to clear.
 */
#include <sys/socket.h>

#include "cases.h"
#include "machine.h"
#include "peers.h"

/* Nothing that a test means to send has a run of these. */
enum { SECRET = 0x5e, SENT = 0x11, MAP_BYTES = 256 * 1024 };

#define SECRET_WORD 0x5e5e5e5e5e5e5e5eULL

static struct pair p;

/* Leaves SECRET in the free pages and slab objects that the kernel will hand out next. */
static void soil_free_memory(void)
{
	static char junk[8192];
	size_t bytes = 32 << 20;
	void *pages = (void *)MUST(mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
	int sockets[2];

	MUST(munmap(memset(pages, SECRET, bytes), bytes));
	memset(junk, SECRET, sizeof junk);
	MUST(socketpair(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0, sockets));
	/* The kernel copies ancillary data to the heap before it finds it to be nonsense. */
	for (size_t size = 64; size <= sizeof junk; size += size / 2)
		CHECK_ERRNO(sendmsg(sockets[0], &(struct msghdr){ .msg_control = junk, .msg_controllen = size }, 0), EINVAL);
	MUST(close(sockets[0]));
	MUST(close(sockets[1]));
}

/* The heap or the code of x86-64's kernel, at any offset that the protocol aligns to. */
static bool has_kernel_address(const void *bytes, size_t size)
{
	for (size_t at = 0; at + 8 <= size; at += 4) {
		uint64_t word;

		memcpy(&word, (const char *)bytes + at, sizeof word);
		if ((word >= 0xffff888000000000 && word < 0xffffeb0000000000) || (word >= 0xffffffff80000000 && word < 0xffffffffff000000))
			return true;
	}
	return false;
}

static void check_clean(const void *bytes, size_t size)
{
	CHECK(!memmem(bytes, size, &(uint64_t){ SECRET_WORD }, 3));
	CHECK(!has_kernel_address(bytes, size));
}

/* A copy of the mapping. Pages that may not be read come out as zeroes. */
static const unsigned char *copy_of_map(const struct wire *w)
{
	static unsigned char copy[MAP_BYTES];
	int pipe_ends[2];

	memset(copy, 0, sizeof copy);
	for (size_t at = 0; at < MAP_BYTES; at += PAGE_BYTES) {
		/* A new one each time, because on older kernels even a failed write takes up room. */
		MUST(pipe(pipe_ends));
		if (write(pipe_ends[1], (char *)w->map + at, PAGE_BYTES) > 0)
			MUST(read(pipe_ends[0], copy + at, PAGE_BYTES));
		MUST(close(pipe_ends[0]));
		MUST(close(pipe_ends[1]));
	}
	return copy;
}

static size_t count_nonzero(const unsigned char *bytes, size_t size)
{
	size_t count = 0;

	while (size--)
		count += bytes[size] != 0;
	return count;
}

static void the_checks_can_fail(const void *)
{
	char line[256];
	FILE *symbols = fopen("/proc/kallsyms", "r");

	CHECK(symbols);
	while (fgets(line, sizeof line, symbols) && !strstr(line, " _stext"))
		;
	CHECK(has_kernel_address(&(uint64_t){ strtoull(line, NULL, 16) }, 8));
	CHECK(has_kernel_address(&(uint64_t){ 0xffff888003a41c00 }, 8));
	CHECK_EQ(read_number("/proc/cmdline", "init_on_alloc="), 0);
}

static void fresh_pages(const void *)
{
	static char data[3 * 4096 + 1 + 64];
	struct binder_transaction_data_sg m;

	pair_open(&p, MAP_BYTES);
	memset(data, SECRET, sizeof data);
	memset(data, SENT, sizeof data - 64);
	m = message(p.handle, 0, 0, NULL);
	m.transaction_data.data.ptr.buffer = ADDRESS(data), m.transaction_data.data_size = sizeof data - 64;
	m.buffers_size = 5 * 4096;
	for (int round = 0; round < 3; round++) {
		soil_free_memory();
		EXPECT(send_oneway(&p.client, m), BR_TRANSACTION_COMPLETE);
		struct ret r = EXPECT(next(&p.server), BR_TRANSACTION);

		CHECK_EQ(count_nonzero(copy_of_map(&p.server), MAP_BYTES), m.transaction_data.data_size);
		give_back(&p.server, &r);
		settle(&p.server);
		write_text("/proc/sys/vm/drop_caches", "2");
	}
}

/* An object's address and cookie are its owner's secret, and so are the addresses of its buffers. */
static void fill_with_secrets(struct parcel *parcel)
{
	static char apart[16] = "12345\x5e\x5e\x5e\x5e\x5e\x5e\x5e";
	struct flat_binder_object node = { { BINDER_TYPE_BINDER }, 0, { SECRET_WORD }, SECRET_WORD };
	struct flat_binder_object handle = { { BINDER_TYPE_HANDLE }, 0, { SECRET_WORD }, SECRET_WORD };
	struct binder_fd_object file = { { BINDER_TYPE_FD }, 0, { SECRET_WORD }, 0 };
	static struct wire third;

	peer_open(&third, MAP_BYTES);
	handle.handle = introduce(&p.client, &third), file.fd = STDIN_FILENO;
	add_object(parcel, &node, sizeof node);
	add_object(parcel, &handle, sizeof handle);
	add_object(parcel, &file, sizeof file);
	add_buffer(parcel, apart, 5, NO_PARENT, 0);
}

static void translated_objects(const void *)
{
	static struct parcel parcel;

	pair_open(&p, MAP_BYTES);
	fill_with_secrets(&parcel);
	soil_free_memory();
	EXPECT(send_oneway(&p.client, message(p.handle, 0, 0, &parcel)), BR_TRANSACTION_COMPLETE);
	check_clean(copy_of_map(&p.server), MAP_BYTES);
	struct ret r = EXPECT(next(&p.server), BR_TRANSACTION);

	CHECK_EQ(r.txn.offsets_size, 4 * sizeof(binder_size_t));
	check_clean(copy_of_map(&p.server), MAP_BYTES);
}

static void failed_call(const void *)
{
	static struct parcel secrets, parcel;

	pair_open(&p, MAP_BYTES);
	fill_with_secrets(&secrets);
	for (size_t broken = 0; broken < secrets.objects; broken++) {
		parcel = secrets;
		memset(parcel.data + parcel.offsets[broken], 0, sizeof(struct binder_object_header));
		EXPECT(send_oneway(&p.client, message(p.handle, 0, 0, &parcel)), BR_FAILED_REPLY);
		check_clean(copy_of_map(&p.server), MAP_BYTES);
	}
}

/* Reads with the buffer zeroed beforehand, and fails unless `code` is among the returns. */
static void read_cleanly(struct wire *w, uint32_t code)
{
	bool found = false;

	soil_free_memory();
	set_blocking(w, true);
	while (!found) {
		memset(w->in, 0, sizeof w->in);
		CHECK_EQ(exchange(w, sizeof w->in), 0);
		check_clean(w->in, sizeof w->in);
		CHECK_EQ(count_nonzero((unsigned char *)w->in + w->in_len, sizeof w->in - w->in_len), 0);
		found = memmem(w->in, w->in_len, &code, sizeof code);
	}
	w->in_len = 0;
}

static void ask_cleanly(struct wire *w, unsigned long request, void *argument)
{
	MUST(ioctl(w->fd, request, argument));
	check_clean(argument, _IOC_SIZE(request));
}

static void returns(const void *)
{
	struct flat_binder_object node = { { BINDER_TYPE_BINDER }, 0, { 0x2000 }, 0x2001 };
	static struct parcel parcel;

	pair_open(&p, MAP_BYTES);
	struct binder_handle_cookie watch = { p.handle, 7 };

	add_object(&parcel, &node, sizeof node);
	put_call(&p.client, message(p.handle, 0, 0, &parcel));
	flush(&p.client);
	read_cleanly(&p.server, BR_TRANSACTION);
	put_reply(&p.server, message(0, 0, 0, NULL));
	read_cleanly(&p.server, BR_TRANSACTION_COMPLETE);
	read_cleanly(&p.client, BR_REPLY);
	put(&p.client, BC_REQUEST_FREEZE_NOTIFICATION, &watch);
	read_cleanly(&p.client, BR_FROZEN_BINDER);
	put_call(&p.client, message(99, 0, 0, NULL));
	read_cleanly(&p.client, BR_FAILED_REPLY);
	ask_cleanly(&p.client, BINDER_GET_EXTENDED_ERROR, &(struct binder_extended_error){ 0 });
	ask_cleanly(&p.client, BINDER_GET_NODE_DEBUG_INFO, &(struct binder_node_debug_info){ 0 });
	ask_cleanly(&p.client, BINDER_GET_FROZEN_INFO, &(struct binder_frozen_status_info){ .pid = getpid() });
	MUST(ioctl(p.client.fd, BINDER_SET_CONTEXT_MGR, 0));
	ask_cleanly(&p.client, BINDER_GET_NODE_INFO_FOR_REF, &(struct binder_node_info_for_ref){ .handle = p.handle });
	put(&p.client, BC_REQUEST_DEATH_NOTIFICATION, &watch);
	wire_close(&p.server);
	read_cleanly(&p.client, BR_DEAD_BINDER);
}

static void check_text(const char *source, const char *text)
{
	for (const char *at = text; (at = strcasestr(at, "ffff")); at++)
		if (strspn(at, "0123456789abcdefABCDEF") == 16 && has_kernel_address(&(uint64_t){ strtoull(at, NULL, 16) }, 8))
			FAIL("%s has %.16s", source, at);
}

static void logs(const void *)
{
	static const char *const names[] = { "state", "stats", "transactions", "transaction_log", "failed_transaction_log" };
	static char text[1 << 16], path[128];
	static struct parcel parcel;
	int log = follow_kernel_log();

	pair_open(&p, MAP_BYTES);
	fill_with_secrets(&parcel);
	put(&p.client, BC_REQUEST_DEATH_NOTIFICATION, &(struct binder_handle_cookie){ p.handle, 7 });
	EXPECT(send_oneway(&p.client, message(99, 0, 0, NULL)), BR_FAILED_REPLY);
	EXPECT(send_oneway(&p.client, message(p.handle, 0, 0, &parcel)), BR_TRANSACTION_COMPLETE);
	put_call(&p.client, message(p.handle, 0, 0, NULL));
	flush(&p.client);
	for (size_t i = 0; i < COUNT_OF(names); i++) {
		snprintf(path, sizeof path, "/sys/kernel/debug/binder/%s", names[i]);
		FILE *file = fopen(path, "r");

		CHECK(file);
		text[fread(text, 1, sizeof text - 1, file)] = 0;
		CHECK(*text);
		check_text(path, text);
	}
	for (long bytes; (bytes = read(log, text, sizeof text - 1)) > 0;) {
		text[bytes] = 0;
		check_text("the kernel's log", text);
	}
}

static void inherited_descriptor(const void *)
{
	struct wire unmapped;
	int status;

	pair_open(&p, MAP_BYTES);
	peer_open(&unmapped, 0);
	if (!MUST(fork())) {
		CHECK_ERRNO(msync(p.server.map, PAGE_BYTES, MS_ASYNC), ENOMEM);
		CHECK(mmap(NULL, MAP_BYTES, PROT_READ, MAP_SHARED, p.server.fd, 0) == MAP_FAILED);
		CHECK(mmap(NULL, MAP_BYTES, PROT_READ, MAP_SHARED, unmapped.fd, 0) == MAP_FAILED);
		CHECK_ERRNO(read(p.server.fd, &status, sizeof status), EINVAL);
		_exit(0);
	}
	MUST(wait(&status));
	CHECK_EQ(status, 0);
}

int main(int, char **argv)
{
	static const struct test_case cases[] = {
		{ "the checks know a kernel address, and the kernel does not clear memory", the_checks_can_fail, NULL },
		{ "new and reclaimed pages hold what was sent and nothing else", fresh_pages, NULL },
		{ "translated objects keep their sender's addresses to it", translated_objects, NULL },
		{ "a failed call leaves no untranslated object behind", failed_call, NULL },
		{ "returns and the results of ioctls are clean", returns, NULL },
		{ "the logs have no kernel address", logs, NULL },
		{ "an inherited descriptor does not show the parent's buffer", inherited_descriptor, NULL },
	};

	return run_cases(cases, COUNT_OF(cases), argv[1]);
}
