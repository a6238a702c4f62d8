// SPDX-License-Identifier: GPL-2.0
/* The context manager: hands out the object of whoever last sat down in a seat. */
#include "ledger.h"

void run_manager(const char *device, int ready_fd)
{
	static struct { uint32_t life, handle; } seats[SEATS];
	struct wire w;

	wire_open(&w, device, LIBBINDER_MAP_BYTES);
	MUST(ioctl(w.fd, BINDER_SET_CONTEXT_MGR, 0));
	MUST(close(ready_fd));
	put(&w, BC_ENTER_LOOPER, NULL);
	for (;;) {
		struct ret r = await(&w);
		struct parcel answer = { 0 };

		CHECK_EQ(r.code, BR_TRANSACTION);
		struct seating asked = *(struct seating *)payload(&r);

		CHECK(asked.seat < SEATS);
		if (r.txn.code == SIT_DOWN && asked.life > seats[asked.seat].life) {
			if (seats[asked.seat].life)
				put(&w, BC_RELEASE, &seats[asked.seat].handle);
			seats[asked.seat].life = asked.life;
			seats[asked.seat].handle = ((const struct flat_binder_object *)object_in(&r, 0))->handle;
			put(&w, BC_ACQUIRE, &seats[asked.seat].handle);
		}
		add_bytes(&answer, &(struct seating){ asked.seat, seats[asked.seat].life }, sizeof asked);
		if (r.txn.code == LOOK_UP && seats[asked.seat].life)
			add_handle(&answer, BINDER_TYPE_HANDLE, seats[asked.seat].handle);
		give_back(&w, &r);
		put_reply(&w, message(0, 0, 0, &answer));
		CHECK_EQ(next(&w).code, BR_TRANSACTION_COMPLETE);
	}
}
