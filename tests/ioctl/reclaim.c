// SPDX-License-Identifier: GPL-2.0
/* Idle pages of a buffer go back to the kernel under memory pressure. */
#include "harness/stage.h"
#include "harness/mounts.h"

enum { LARGE = MAP_BYTES / 2 };

/* A driver may give a page that was just used a second chance. */
static void press_hard(void)
{
	for (int i = 0; i < 3; i++)
		run_shrinkers();
}

static struct ret receive_large(uint32_t flags, unsigned seed)
{
	struct ret call = DELIVER_MESSAGE(plain_message(handle, flags, pattern(LARGE, seed), LARGE));

	CHECK(has_pattern(payload(&call), LARGE, seed));
	return call;
}

/* Reads through a pipe, because a page that has gone may raise SIGBUS. */
static bool still_shows(const void *address)
{
	struct witness pipe = new_witness();
	char byte = 0;

	if (write(pipe.fd, address, 1) == 1)
		MUST(read(pipe.watched, &byte, 1));
	return byte != 0;
}

TEST(idle_pages_stay_until_there_is_pressure_and_come_back_when_needed)
{
	stage(0);
	struct ret call = receive_large(TF_ONE_WAY, 1);
	char *middle = (char *)payload(&call) + LARGE / 2;

	free_buffer(&service, &call);
	CHECK(resident_bytes(service.map, MAP_BYTES) >= LARGE);
	CHECK(still_shows(middle));
	press_hard();
	CHECK(resident_bytes(service.map, MAP_BYTES) <= PAGE_BYTES);
	CHECK(!still_shows(middle));
	CHECK_IDLE();
}

TEST(pages_in_use_stay)
{
	stage(0);
	struct ret read = receive_large(TF_ONE_WAY, 1);

	send_message(&client, plain_message(handle, 0, pattern(LARGE, 2), LARGE));
	press_hard();
	struct ret queued = EXPECT(&service, BR_TRANSACTION);

	CHECK(has_pattern(payload(&read), LARGE, 1));
	CHECK(has_pattern(payload(&queued), LARGE, 2));
}

TEST(pages_in_use_stay_mapped_while_idle_ones_go)
{
	stage(0);
	struct ret idle = receive_large(TF_ONE_WAY, 1), used = receive_large(0, 2);

	free_buffer(&service, &idle);
	press_hard();
	CHECK_EQ(resident_bytes(payload(&used), LARGE), LARGE);
	CHECK_EQ(resident_bytes(payload(&idle), LARGE), 0);
}

#define TRACING "/tmp/tracing"
#define SHRINKER_EVENT TRACING "/events/vmscan/mm_shrink_slab_start/enable"

/* The most that the driver's shrinker says it could free, when the kernel presses it. */
static long pages_offered(void)
{
	char line[512];
	long most = 0;

	write_file(SHRINKER_EVENT, "1");
	run_shrinkers();
	write_file(SHRINKER_EVENT, "0");
	FILE *trace = fopen(TRACING "/trace", "r");

	CHECK(trace);
	while (fgets(line, sizeof line, trace)) {
		const char *items = strstr(line, "cache items ");

		if (items && strstr(line, "binder") && atol(items + strlen("cache items ")) > most)
			most = atol(items + strlen("cache items "));
	}
	fclose(trace);
	MUST(close(MUST(open(TRACING "/trace", O_WRONLY | O_TRUNC))));
	return most;
}

TEST(the_shrinker_counts_idle_pages_and_not_those_in_use)
{
	enter_private_tmp();
	MUST(mkdir(TRACING, 0700));
	MUST(mount("tracefs", TRACING, "tracefs", 0, NULL));
	stage(0);
	struct ret call = receive_large(0, 1);

	press_hard();
	CHECK_EQ(pages_offered(), 0);
	free_buffer(&service, &call);
	CHECK_EQ(pages_offered(), LARGE / PAGE_BYTES);
}

TEST(a_page_that_an_idle_range_shares_with_a_buffer_stays)
{
	enum { CALLS = 9 };
	size_t size = PAGE_BYTES + 200;
	struct ret calls[CALLS];

	stage(0);
	for (int i = 0; i < CALLS; i++) {
		calls[i] = DELIVER_MESSAGE(plain_message(handle, 0, pattern(size, i), size));
		ANSWER(NULL);
	}
	for (int i = 0; i < CALLS; i += 2)
		free_buffer(&service, &calls[i]);
	press_hard();
	for (int i = 1; i < CALLS; i += 2)
		CHECK(has_pattern(payload(&calls[i]), size, i));
}

TEST(paging_the_buffer_out_loses_nothing)
{
	stage(0);
	struct ret call = receive_large(0, 1);

	/* Whether the advice is taken or refused, the bytes must stay. */
	madvise(service.map, MAP_BYTES, MADV_PAGEOUT);
	press_hard();
	CHECK(has_pattern(payload(&call), LARGE, 1));
}
