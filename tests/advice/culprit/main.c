// SPDX-License-Identifier: GPL-2.0
/*
 * What a scene needs of /dev/binder that no program of ours does.
 *
 * usage: culprit freeze|thaw PID
 *        culprit clog                  stays as a manager whose buffer is full
 *        culprit refuse-fd|accept-fd   sends a descriptor to such a manager; fails if the call does
 */
#include "parcel.h"

#include <stdlib.h>
#include <sys/wait.h>

static struct wire wire;

/* Becomes a manager that serves nothing. No process may call its own, so a child does. */
static bool is_delivered(uint32_t manager_flags, struct binder_transaction_data_sg call)
{
	struct flat_binder_object object = { .hdr.type = BINDER_TYPE_BINDER, .flags = manager_flags };
	struct binder_extended_error error;
	int status;

	MUST(ioctl(wire.fd, BINDER_SET_CONTEXT_MGR_EXT, &object));
	if (!MUST(fork())) {
		wire_open(&wire, "/dev/binder", PAGE_BYTES);
		put_call(&wire, call);
		flush(&wire);
		MUST(ioctl(wire.fd, BINDER_GET_EXTENDED_ERROR, &error));
		_exit(error.command != BR_OK);
	}
	MUST(wait(&status));
	return !status;
}

int main(int count, char **words)
{
	struct binder_transaction_data_sg filler = message(0, 1, 0, NULL);
	struct parcel parcel = {};

	CHECK(count >= 2);
	wire_open(&wire, "/dev/binder", PAGE_BYTES);
	if (count == 3) {
		struct binder_freeze_info request = { .pid = atoi(words[2]), .enable = !strcmp(words[1], "freeze"), .timeout_ms = 60000 };

		return MUST(ioctl(wire.fd, BINDER_FREEZE, &request));
	}
	if (!strcmp(words[1], "clog")) {
		filler.transaction_data.data_size = PAGE_BYTES;
		filler.transaction_data.data.ptr.buffer = ADDRESS(calloc(1, PAGE_BYTES));
		CHECK(is_delivered(0, filler));
		return pause();
	}
	add_fd(&parcel, STDIN_FILENO);
	return !is_delivered(strcmp(words[1], "accept-fd") ? 0 : FLAT_BINDER_FLAG_ACCEPTS_FDS, message(0, 1, TF_ONE_WAY, &parcel));
}
