// SPDX-License-Identifier: GPL-2.0
/* A 32-bit client of a 64-bit service. */
#include "harness/stage.h"
#include "compat/exchange.h"

TEST_IF(COMPAT, a_32_bit_client_exchanges_every_kind_of_object_with_a_64_bit_service)
{
	struct parcel p = { 0 };

	CHECK_EQ(sizeof(void *), 8);
	open_wire(&service);
	become_manager(&service, FLAT_BINDER_FLAG_ACCEPTS_FDS);
	CHILD(pid)
		MUST(execl(options.compat_client, "client32", NULL));
	struct ret call = EXPECT(&service, BR_TRANSACTION);

	CHECK_EQ(call.txn.sender_pid, pid);
	send_call(&service, check_one_of_each(&call), 0, NULL);
	AWAIT(&service, BR_REPLY);
	add_one_of_each(&p);
	send_reply(&service, 0, &p);
	EXPECT(&service, BR_TRANSACTION_COMPLETE);
	AT(join_child(pid));
}
