// SPDX-License-Identifier: GPL-2.0
/* The mapping of the receive buffer. */
#include "harness/stage.h"

static void *map_service(size_t size, int protection, int flags)
{
	return mmap(NULL, size, protection, flags, service.fd, 0);
}

TEST(the_buffer_can_never_be_written)
{
	wire_open(&service, device, 0);
	CHECK_ERRNO(map_service(MAP_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE), EPERM);
	CHECK_ERRNO(map_service(MAP_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED), EPERM);
	wire_map(&service, MAP_BYTES);
	CHECK_ERRNO(mprotect(service.map, MAP_BYTES, PROT_READ | PROT_WRITE), EACCES);
}

TEST(an_open_is_mapped_only_once)
{
	open_wire(&service);
	CHECK_ERRNO(map_service(MAP_BYTES, PROT_READ, MAP_PRIVATE), EBUSY);
	MUST(munmap(service.map, MAP_BYTES));
	CHECK_ERRNO(map_service(MAP_BYTES, PROT_READ, MAP_PRIVATE), EBUSY);
}

TEST(a_shared_mapping_works_like_a_private_one)
{
	stage_unmapped();
	service.map = (void *)MUST(map_service(MAP_BYTES, PROT_READ, MAP_SHARED));
	service.map_bytes = MAP_BYTES;
	CHECK_IDLE();
}

TEST(one_page_is_enough)
{
	stage_unmapped();
	wire_map(&service, PAGE_BYTES);
	EXPECT_REFUSAL(plain_message(handle, 0, pattern(PAGE_BYTES + 1, 0), PAGE_BYTES + 1), ENOSPC);
}

TEST(only_4_mib_of_a_larger_mapping_are_used)
{
	stage_unmapped();
	wire_map(&service, 8 * MIB);
	service.map_bytes = 4 * MIB;
	EXPECT_REFUSAL(plain_message(handle, 0, pattern(4 * MIB + 1, 0), 4 * MIB + 1), ENOSPC);
}

TEST(pages_come_on_demand)
{
	stage_unmapped();
	wire_map(&service, 4 * MIB);
	CHECK(resident_bytes(service.map, 4 * MIB) <= PAGE_BYTES);
	ROUND_TRIP();
	CHECK(resident_bytes(service.map, 4 * MIB) >= PAGE_BYTES);
	CHECK(resident_bytes(service.map, 4 * MIB) <= 16 * PAGE_BYTES);
}

TEST(reading_the_start_of_a_payload_maps_what_follows)
{
	stage(0);
	struct ret call = DELIVER_MESSAGE(plain_message(handle, 0, pattern(MAP_BYTES, 0), MAP_BYTES));

	CHECK(has_pattern(payload(&call), 1, 0));
	CHECK_EQ(resident_bytes(service.map, MAP_BYTES), MAP_BYTES);
}

TEST(a_payload_can_be_read_backwards_through_a_mapping_in_two_parts)
{
	char *bytes = pattern(MAP_BYTES, 0);

	stage(0);
	struct ret call = DELIVER_MESSAGE(plain_message(handle, 0, bytes, MAP_BYTES));

	MUST(madvise(service.map, MAP_BYTES / 2, MADV_DONTDUMP));
	for (long at = MAP_BYTES - 1; at >= 0; at -= 3 * PAGE_BYTES)
		CHECK_EQ(((char *)payload(&call))[at], bytes[at]);
	CHECK(has_pattern(payload(&call), MAP_BYTES, 0));
}

TEST(a_child_does_not_inherit_the_mapping)
{
	open_wire(&service);
	CHILD(child)
		CHECK_ERRNO(mincore(service.map, PAGE_BYTES, (unsigned char[1]){ 0 }), ENOMEM);
	join_child(child);
}

TEST(the_mapping_keeps_the_process_alive)
{
	stage(0);
	on_listener(&client, BC_REQUEST_DEATH_NOTIFICATION, handle, COOKIE);
	close(service.fd);
	send_call(&client, handle, TF_ONE_WAY, NULL);
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
	EXPECT_NOTHING(&client);
	MUST(munmap(service.map, MAP_BYTES));
	EXPECT_COOKIE(&client, BR_DEAD_BINDER, COOKIE);
}

TEST(scenario_11_calls_fail_before_the_mapping_and_after_it)
{
	stage_unmapped();
	send_call(&client, handle, 0, NULL);
	EXPECT_ERROR(&client, BR_DEAD_REPLY, ESRCH);
	wire_map(&service, MAP_BYTES);
	ROUND_TRIP();
	MUST(munmap(service.map, MAP_BYTES));
	send_call(&client, handle, 0, NULL);
	EXPECT_ERROR(&client, BR_DEAD_REPLY, ESRCH);
	send_call(&client, handle, TF_ONE_WAY, NULL);
	EXPECT_ERROR(&client, BR_DEAD_REPLY, ESRCH);
}

static void keep_shrinking(void)
{
	CHILD(shrinker)
		for (;; usleep(10000))
			run_shrinkers();
}

static int first_refused, first_accepted;

/* Calls until the receiver has been without a mapping, with one, and without again. */
static void call_through_a_mappings_life(void)
{
	struct wire w = wire_share(&client);
	void *bytes = pattern(3 * PAGE_BYTES, 0);
	bool refused = false, accepted = false;

	for (;;) {
		send_message(&w, plain_message(handle, 0, bytes, 3 * PAGE_BYTES));
		struct ret r = AT(await(&w));

		if (r.code == BR_REPLY) {
			free_buffer(&w, &r);
			if (!accepted)
				post(first_accepted);
			accepted = true;
			continue;
		}
		CHECK(r.code == BR_DEAD_REPLY || r.code == BR_FAILED_REPLY);
		if (accepted)
			return;
		if (!refused)
			post(first_refused);
		refused = true;
	}
}

static void answer_without_looking(void)
{
	struct wire w = join_pool(&service);

	for (;;) {
		struct ret call = AWAIT(&w, BR_TRANSACTION);

		give_back(&w, &call);
		send_reply(&w, 0, NULL);
	}
}

TEST(scenario_11_the_receiver_maps_and_unmaps_while_calls_arrive_and_pages_are_reclaimed)
{
	first_refused = new_event();
	first_accepted = new_event();
	keep_shrinking();
	start_registry();
	for (int round = 0; round < 10; round++) {
		CHILD(pid) {
			stage_unmapped();
			start_thread(answer_without_looking);
			struct thread caller = start_thread(call_through_a_mappings_life);

			AT(wait_for(first_refused));
			wire_map(&service, MAP_BYTES);
			AT(wait_for(first_accepted));
			MUST(munmap(service.map, MAP_BYTES));
			AT(join_thread(caller));
		}
		join_child(pid);
	}
}

TEST(scenario_11_the_receiver_exits_while_calls_arrive_and_pages_are_reclaimed)
{
	void *bytes = pattern(5 * PAGE_BYTES, 0);

	keep_shrinking();
	for (int round = 0; round < 10; round++) {
		REMOTE_SERVICE(pid, 0)
			echo_for_ever(&service);
		for (int calls = 0;; calls++) {
			send_message(&client, plain_message(handle, 0, bytes, 5 * PAGE_BYTES));
			if (calls == round)
				MUST(kill(pid, SIGKILL));
			struct ret r = AT(await(&client));

			if (r.code != BR_REPLY) {
				CHECK(calls >= round);
				CHECK(r.code == BR_DEAD_REPLY || r.code == BR_FAILED_REPLY);
				break;
			}
			CHECK(has_pattern(payload(&r), 5 * PAGE_BYTES, 0));
			free_buffer(&client, &r);
		}
		kill_child(pid);
		wire_close(&client);
	}
}

/* Leaves idle pages in one half of the buffer, and none in the other. */
static void stage_half_used(void)
{
	stage(0);
	struct ret call = DELIVER_MESSAGE(plain_message(handle, TF_ONE_WAY, pattern(MAP_BYTES / 2, 0), MAP_BYTES / 2));

	CHECK(has_pattern(payload(&call), MAP_BYTES / 2, 0));
	free_buffer(&service, &call);
}

/* Puts other memory there. Whether a call then succeeds or not, that memory must stay as it is. */
static void check_foreign_memory_is_left_alone(char *start, size_t size)
{
	size_t written = size / 4;

	MUST(mmap(start, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0));
	memcpy(start, pattern(written, 1), written);
	send_message(&client, plain_message(handle, 0, pattern(MAP_BYTES, 2), MAP_BYTES));
	struct ret call = peek(&service, next);

	if (call.code == BR_TRANSACTION) {
		free_buffer(&service, &call);
		ANSWER(NULL);
	} else {
		EXPECT(&client, BR_DEAD_REPLY);
	}
	run_shrinkers();
	run_shrinkers();
	close(service.fd);
	CHECK(has_pattern(start, written, 1));
	CHECK(is_zero(start + written, size - written));
}

TEST(scenario_12_memory_mapped_over_the_buffer_is_left_alone)
{
	stage_half_used();
	check_foreign_memory_is_left_alone(service.map, MAP_BYTES);
}

TEST(scenario_12_memory_where_the_buffer_was_moved_from_is_left_alone)
{
	stage_half_used();
	void *elsewhere = (void *)MUST(mmap(NULL, MAP_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));

	/* A driver may also refuse the move. */
	if (mremap(service.map, MAP_BYTES, MAP_BYTES, MREMAP_MAYMOVE | MREMAP_FIXED, elsewhere) == MAP_FAILED)
		CHECK_IDLE();
	else
		check_foreign_memory_is_left_alone(service.map, MAP_BYTES);
}

TEST(scenario_12_memory_in_a_hole_in_the_buffer_is_left_alone)
{
	stage_half_used();
	char *middle = (char *)service.map + MAP_BYTES / 4;

	/* A driver may also refuse the split. */
	if (munmap(middle, MAP_BYTES / 2) < 0)
		CHECK_IDLE();
	else
		check_foreign_memory_is_left_alone(middle, MAP_BYTES / 2);
}

TEST(scenario_12_another_buffer_mapped_at_the_old_address_is_left_alone)
{
	struct wire second;

	stage_half_used();
	wire_open(&second, device, 0);
	MUST(mmap(service.map, MAP_BYTES, PROT_READ, MAP_PRIVATE | MAP_FIXED, second.fd, 0));
	uint32_t to_second = introduce(&second, OTHER_NODE, 0, &client);

	send_message(&client, plain_message(to_second, TF_ONE_WAY, pattern(MAP_BYTES / 2, 1), MAP_BYTES / 2));
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
	struct ret call = EXPECT(&second, BR_TRANSACTION);

	send_message(&client, plain_message(handle, 0, pattern(MAP_BYTES, 2), MAP_BYTES));
	EXPECT(&client, BR_DEAD_REPLY);
	run_shrinkers();
	run_shrinkers();
	CHECK(has_pattern(payload(&call), MAP_BYTES / 2, 1));
}
