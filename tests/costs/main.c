// SPDX-License-Identifier: GPL-2.0
/*
 * What a process that holds very much costs the machine: whose memory it is, how the work of letting
 * go grows, and how long that keeps others waiting. Run with one processor and `-icount shift=0`:
 * the guest's clock then counts instructions, whatever the host's load.
 */
#include <sys/prctl.h>
#include <sys/stat.h>

#include "costs.h"
#include "machine.h"

#define GROUP "/sys/fs/cgroup/costs"

enum {
	/* Ten times as many may cost twice as much apiece; a quadratic driver pays ten times. */
	SCALE = 10, MAX_GROWTH = 2 * SCALE,
	MAX_WAIT_INSTRUCTIONS = 5000000,
	MAX_REFUSAL_INSTRUCTIONS = 250000,
	/* The rest of the kernel fills some caches of its own meanwhile. */
	MIN_CHARGED_PERCENT = 95, NOISE_KILOBYTES = 1024,
};

struct load {
	size_t size;
	void (*build)(size_t size);
	void (*drop)(size_t size);
};

static struct pair p;

static void hold_handles(size_t count)
{
	CHECK_EQ(give_objects(&p.client, p.handle, &p.server, count), count);
}

static void hold_watched_handles(size_t count)
{
	hold_handles(count);
	watch_handles(&p.server, BC_REQUEST_DEATH_NOTIFICATION, count);
}

static void hold_calls(size_t count) { CHECK_EQ(queue_calls(&p, count), count); }
static void hold_chain(size_t depth) { CHECK_EQ(nest_calls(&p, introduce(&p.server, &p.client), depth), depth); }
static void hold_threads(size_t count) { CHECK_EQ(abandon_threads(&p.server, count), count); }

/* From outside the cgroup: were the sender charged, any client could run up a service's bill. */
static void hold_pages(size_t bytes)
{
	struct binder_transaction_data_sg m = message(p.handle, 0, 0, NULL);
	int status;

	if (!MUST(fork())) {
		write_text("/sys/fs/cgroup/cgroup.procs", "0");
		m.transaction_data.data.ptr.buffer = MUST(mmap(NULL, bytes, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
		MUST(prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0));
		m.transaction_data.data_size = bytes;
		put_call(&p.client, m);
		flush(&p.client);
		_exit(0);
	}
	MUST(wait(&status));
	CHECK_EQ(EXPECT(next(&p.server), BR_TRANSACTION).txn.data_size, bytes);
}

/* The driver does all the work of a release before close() returns. */
static void close_peer(struct wire *w)
{
	wire_close(w);
	w->fd = -1;
}

static void close_server(size_t) { close_peer(&p.server); }

/* The notices are acknowledged in an order that a search from either end is slow for. */
static void close_owner_and_take_notices(size_t count)
{
	close_peer(&p.client);
	for (size_t i = 0; i < count; i++)
		EXPECT(next(&p.server), BR_DEAD_BINDER);
	for (size_t i = 0; i < count; i++)
		put(&p.server, BC_DEAD_BINDER_DONE, &(binder_uintptr_t){ (i + count / 2) % count + 1 });
	settle(&p.server);
}

static void release_handles(size_t count)
{
	for (uint32_t handle = 1; handle <= count; handle++)
		put(&p.server, BC_RELEASE, &handle);
	settle(&p.server);
	settle(&p.client);
}

static long longest_wait;

static long cost_of_dropping(const struct load *load, size_t size)
{
	pair_open(&p, LARGEST_MAP);
	load->build(size);
	start_probing(load->drop == close_server ? &p.client : &p.server, 500000);
	long start = instructions();

	load->drop(size);
	long cost = instructions() - start, wait = end_probing();

	longest_wait = wait > longest_wait ? wait : longest_wait;
	CHECK(cost > (long)size);
	if (p.client.fd >= 0)
		wire_close(&p.client);
	if (p.server.fd >= 0)
		wire_close(&p.server);
	return cost;
}

static void teardown(const void *argument)
{
	const struct load *load = argument;
	long small = cost_of_dropping(load, load->size / SCALE), large = cost_of_dropping(load, load->size);

	REMARK("%ld instructions apiece for %zu, %ld for %zu; others waited at most %ld", small / (load->size / SCALE),
	       load->size / SCALE, large / load->size, load->size, longest_wait);
	CHECK(large <= MAX_GROWTH * small);
	CHECK(longest_wait <= MAX_WAIT_INSTRUCTIONS);
}

/* Free pages that a processor keeps for itself are not in MemFree. */
static long kilobytes_free(void)
{
	char line[256];
	long pages = 0, count;
	FILE *zones = fopen("/proc/zoneinfo", "r");

	CHECK(zones);
	while (fgets(line, sizeof line, zones))
		if (sscanf(line, " pages free %ld", &count) == 1 || sscanf(line, " count: %ld", &count) == 1)
			pages += count;
	fclose(zones);
	return pages * PAGE_BYTES / 1024;
}

static void reply_for_ever(struct wire *manager)
{
	struct binder_transaction_data_sg word = message(0, 0, 0, NULL);

	word.transaction_data.data.ptr.buffer = ADDRESS("word"), word.transaction_data.data_size = 4;
	put(manager, BC_ENTER_LOOPER, NULL);
	for (;;) {
		struct ret call = EXPECT(await(manager), BR_TRANSACTION);

		give_back(manager, &call);
		put_reply(manager, word);
	}
}

/* Leaves that many more opens, each with the idle page of a reply, and has the pages reclaimed. */
static long cost_of_reclaiming(size_t opens)
{
	write_text("/proc/sys/vm/drop_caches", "2");
	for (size_t i = 0; i < opens; i++) {
		struct wire w;

		wire_open(&w, DEVICE, PAGE_BYTES);
		put_call(&w, message(0, 0, 0, NULL));
		struct ret reply = EXPECT(await(&w), BR_REPLY);

		give_back(&w, &reply);
		flush(&w);
		/* The mapping keeps it open. */
		MUST(close(w.fd));
	}
	long free_before = kilobytes_free(), start = instructions();

	write_text("/proc/sys/vm/drop_caches", "2");
	long cost = instructions() - start;

	CHECK(kilobytes_free() - free_before > (long)(opens * PAGE_BYTES / 1024 / 2));
	return cost;
}

static void reclaim(const void *)
{
	enum { OPENS = 20000 };
	struct wire manager;
	int ready[2];

	MUST(pipe(ready));
	pid_t pid = MUST(fork());

	if (!pid) {
		wire_open(&manager, DEVICE, PAGE_BYTES);
		MUST(ioctl(manager.fd, BINDER_SET_CONTEXT_MGR, 0));
		MUST(write(ready[1], "", 1));
		reply_for_ever(&manager);
	}
	MUST(read(ready[0], &(char){ 0 }, 1));
	long small = cost_of_reclaiming(OPENS / SCALE), large = cost_of_reclaiming(OPENS);

	MUST(kill(pid, SIGKILL));
	MUST(waitpid(pid, NULL, 0));
	REMARK("%ld instructions apiece for %d, %ld for %d", small / (OPENS / SCALE), OPENS / SCALE, large / OPENS, OPENS);
	CHECK(large <= MAX_GROWTH * small);
}

static void join_new_group(void)
{
	rmdir(GROUP);
	MUST(mkdir(GROUP, 0755));
	write_text(GROUP "/cgroup.procs", "0");
}

static void charge(const void *argument)
{
	const struct load *load = argument;

	join_new_group();
	pair_open(&p, LARGEST_MAP);
	long free_before = kilobytes_free(), charged_before = read_number(GROUP "/memory.current", "");

	load->build(load->size);
	/* What ended threads used is freed after a grace period. */
	sleep(1);
	long used = free_before - kilobytes_free(), charged = (read_number(GROUP "/memory.current", "") - charged_before) / 1024;

	REMARK("%ld KiB charged of %ld KiB used", charged, used);
	CHECK(used > 3 * NOISE_KILOBYTES);
	CHECK(charged * 100 >= (used - NOISE_KILOBYTES) * MIN_CHARGED_PERCENT);
}

static void refusal(const void *)
{
	enum { REFUSALS = 1000 };

	pair_open(&p, LARGEST_MAP);
	queue_calls(&p, SIZE_MAX);
	long start = instructions();

	for (int i = 0; i < REFUSALS; i++)
		EXPECT(send_oneway(&p.client, message(p.handle, 0, 0, NULL)), BR_FAILED_REPLY);
	long apiece = (instructions() - start) / REFUSALS;

	REMARK("%ld instructions apiece", apiece);
	CHECK(apiece <= MAX_REFUSAL_INSTRUCTIONS);
}

int main(int, char **argv)
{
	const struct test_case cases[] = {
		{ "objects, handles and notices are charged", charge, &(struct load){ 100000, hold_watched_handles, NULL } },
		{ "queued calls are charged", charge, &(struct load){ 16000, hold_calls, NULL } },
		{ "threads are charged", charge, &(struct load){ 8000, hold_threads, NULL } },
		{ "buffer pages are charged to their receiver", charge, &(struct load){ LARGEST_MAP - 65536, hold_pages, NULL } },
		{ "the idle pages of 20,000 opens are reclaimed", reclaim, NULL },
		{ "a full queue refuses quickly", refusal, NULL },
		{ "a bystander's call costs the same beside a burst of any size", bystander_of_a_burst, NULL },
		{ "a loan costs the same after a burst of any size", loan_after_a_burst, NULL },
		{ "an update behind 32,000 calls keeps nobody waiting", update_behind_many_calls, NULL },
		{ "a call among 16,000 gaps finds the one that fits, and keeps nobody waiting", call_among_many_gaps, NULL },
		{ "room for over 32,768 unread returns keeps nobody waiting", returns_outgrow_their_ring, NULL },
		{ "the holder of 200,000 handles exits", teardown, &(struct load){ 200000, hold_watched_handles, close_server } },
		{ "the owner of 200,000 watched objects exits", teardown,
		  &(struct load){ 200000, hold_watched_handles, close_owner_and_take_notices } },
		{ "200,000 handles are released", teardown, &(struct load){ 200000, hold_handles, release_handles } },
		{ "a process with 16,000 queued calls exits", teardown, &(struct load){ 16000, hold_calls, close_server } },
		{ "a process with 8,000 threads exits", teardown, &(struct load){ 8000, hold_threads, close_server } },
		{ "a process in a chain of 1,000 calls exits", teardown, &(struct load){ 1000, hold_chain, close_server } },
	};

	write_text("/sys/fs/cgroup/cgroup.subtree_control", "+memory");
	return run_cases(cases, COUNT_OF(cases), argv[1]);
}
