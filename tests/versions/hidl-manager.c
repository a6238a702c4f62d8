// SPDX-License-Identifier: GPL-2.0
/*
 * A mock of hwservicemanager, of which no Linux distribution has a build. It has ping, get, add and
 * list, and takes every service that is added to have one interface.
 *
 * usage: hidl-manager DEVICE INTERFACE
 */
#include <stdlib.h>

#include "wire.h"

enum { GET = 1, ADD = 2, LIST = 4, PING = 0x0f504e47, MAX_SERVICES = 8 };

/* A hidl_string, or a hidl_vec. */
struct span {
	binder_uintptr_t address;
	uint32_t size, owns;
};

static struct span names[MAX_SERVICES], vector = { .owns = 1 };
static uint32_t handles[MAX_SERVICES];

static struct {
	char data[1024];
	binder_size_t offsets[MAX_SERVICES + 2], size, count, buffers_size;
} reply;

static void append(const void *bytes, size_t size, bool is_object)
{
	if (is_object)
		reply.offsets[reply.count++] = reply.size;
	memcpy(reply.data + reply.size, bytes, size);
	reply.size += size;
}

static void append_buffer(binder_uintptr_t address, size_t length, int parent, size_t parent_offset)
{
	struct binder_buffer_object buffer = {
		.hdr.type = BINDER_TYPE_PTR, .buffer = address, .length = length,
		.flags = parent < 0 ? 0 : BINDER_BUFFER_FLAG_HAS_PARENT,
		.parent = parent < 0 ? 0 : parent, .parent_offset = parent_offset,
	};

	append(&buffer, sizeof buffer, true);
	reply.buffers_size += (length + 7) & ~7ul;
}

static void *object_at(const struct ret *call, size_t index)
{
	const binder_size_t *offsets = POINTER(call->txn.data.ptr.offsets);

	CHECK(index < call->txn.offsets_size / sizeof *offsets);
	return (char *)payload(call) + offsets[index];
}

/* Follows the pointer that the driver has mended, as HIDL does. */
static const char *string_at(const struct ret *call, size_t index)
{
	struct binder_buffer_object outer, inner;

	memcpy(&outer, object_at(call, index), sizeof outer);
	memcpy(&inner, object_at(call, index + 1), sizeof inner);
	const struct span *string = POINTER(outer.buffer);

	CHECK(outer.length == sizeof *string && inner.parent == index && inner.buffer == string->address);
	CHECK_EQ(inner.length, string->size + 1);
	CHECK_EQ(strlen(POINTER(string->address)), string->size);
	return POINTER(string->address);
}

static char *full_name(const char *interface, const char *instance)
{
	char *name;

	MUST(asprintf(&name, "%s/%s", interface, instance));
	return name;
}

static void get(const struct ret *call)
{
	char *name = full_name(string_at(call, 0), string_at(call, 2));
	struct flat_binder_object found = { .hdr.type = BINDER_TYPE_BINDER };

	for (uint32_t i = 0; i < vector.size; i++)
		if (!strcmp(name, POINTER(names[i].address)))
			found = (struct flat_binder_object){ .hdr.type = BINDER_TYPE_HANDLE, .handle = handles[i] };
	append(&found, sizeof found, found.hdr.type == BINDER_TYPE_HANDLE);
	free(name);
}

static void add(struct wire *device, const struct ret *call, const char *interface)
{
	char *name = full_name(interface, string_at(call, 0));
	struct flat_binder_object service;

	CHECK(vector.size < MAX_SERVICES);
	memcpy(&service, object_at(call, 2), sizeof service);
	put(device, BC_ACQUIRE, &service.handle);
	handles[vector.size] = service.handle;
	names[vector.size++] = (struct span){ ADDRESS(name), strlen(name), 0 };
	append(&(uint32_t){ true }, 4, false);
}

static void list(void)
{
	vector.address = ADDRESS(names);
	append_buffer(ADDRESS(&vector), sizeof vector, -1, 0);
	append_buffer(vector.address, vector.size * sizeof *names, 0, 0);
	for (uint32_t i = 0; i < vector.size; i++)
		append_buffer(names[i].address, names[i].size + 1, 1, i * sizeof *names);
}

static bool is_understood(const struct ret *call)
{
	uint32_t code = call->txn.code;
	const char *token = code == PING ? "android.hidl.base@1.0::IBase" : "android.hidl.manager@1.0::IServiceManager";

	return (code == PING || code == GET || code == ADD || code == LIST) &&
	       call->txn.data_size > strlen(token) && !strcmp(payload(call), token);
}

int main(int count, char **arguments)
{
	struct wire device;

	CHECK(count == 3);
	wire_open(&device, arguments[1], LIBBINDER_MAP_BYTES);
	MUST(ioctl(device.fd, BINDER_SET_CONTEXT_MGR, &(int){ 0 }));
	put(&device, BC_ENTER_LOOPER, NULL);
	for (;;) {
		struct ret call = await(&device);

		if (call.code != BR_TRANSACTION)
			continue;
		int32_t status = is_understood(&call) ? 0 : -EBADMSG;

		memset(&reply, 0, sizeof reply);
		append(&status, sizeof status, false);
		if (!status && call.txn.code == GET)
			get(&call);
		else if (!status && call.txn.code == ADD)
			add(&device, &call, arguments[2]);
		else if (!status && call.txn.code == LIST)
			list();
		give_back(&device, &call);
		put(&device, BC_REPLY_SG, &(struct binder_transaction_data_sg){
			.transaction_data = {
				.flags = status ? TF_STATUS_CODE : 0,
				.data_size = reply.size, .offsets_size = reply.count * sizeof *reply.offsets,
				.data.ptr = { ADDRESS(reply.data), ADDRESS(reply.offsets) },
			},
			.buffers_size = reply.buffers_size,
		});
		flush(&device);
	}
}
