// SPDX-License-Identifier: GPL-2.0
/* A receiver at the limit of its memory cgroup. The C driver charges nothing to it. */
#include "harness/stage.h"
#include "harness/mounts.h"
#include <sys/syscall.h>

#define GROUP "/sys/fs/cgroup/binder-test"
/* Little more than an open needs. */
#define TIGHT_LIMIT (64 * KIB + 8 * PAGE_BYTES)

enum { BATCH = 32, BATCHES = 192, LARGE_MAP = 4 * MIB };

static struct wire receiver;
static uint32_t to_receiver;
/* The receiver's opener. It only sleeps in the cgroup, where it is all that the OOM killer could choose. */
static pid_t resident;
static int residents_memory;

/* This process acts for the receiver, and has plain memory where the resident has the buffer. */
static void start_resident(void)
{
	int ready = new_event(), fd = lowest_free_fd();
	void *place = mmap(NULL, LARGE_MAP, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	CHILD(pid) {
		wire_open(&receiver, device, 0);
		MUST(mmap(place, LARGE_MAP, PROT_READ, MAP_PRIVATE | MAP_FIXED, receiver.fd, 0));
		publish(&receiver, OTHER_NODE, FLAT_BINDER_FLAG_ACCEPTS_FDS);
		MUST(dup2(receiver.fd, fd));
		post(ready);
		pause();
	}
	wait_for(ready);
	resident = pid, residents_memory = MUST(open(format("/proc/%d/mem", pid), O_RDONLY));
	receiver = (struct wire){ .fd = MUST(syscall(SYS_pidfd_getfd, MUST(syscall(SYS_pidfd_open, pid, 0)), fd, 0)),
				  .map = place, .map_bytes = LARGE_MAP };
}

/* Brings this part of the receiver's buffer here, if it has its pages. */
static bool mirror(void *start, size_t size)
{
	return pread(residents_memory, start, size, (uintptr_t)start) == (ssize_t)size;
}

static struct ret mirrored(struct ret call)
{
	CHECK(mirror(payload(&call), call.txn.data_size + call.txn.offsets_size));
	return call;
}

static void move_resident(const char *group)
{
	write_file(format("%s/cgroup.procs", group), format("%d", resident));
}

static void stage_with_cgroup(void)
{
	/* A lowered limit may kill before another processor has returned what it charged in advance. */
	stay_on_this_cpu();
	write_file("/sys/fs/cgroup/cgroup.subtree_control", "+memory");
	rmdir(GROUP);
	MUST(mkdir(GROUP, 0755));
	/* A mount of its own has a short snapshot. */
	enter_private_tmp();
	MUST(mount_binderfs(MOUNT, "stats=global"));
	device = MOUNT "/binder";
	stage(0);
	start_resident();
	move_resident(GROUP);
	command(&receiver, BC_ENTER_LOOPER);
	to_receiver = look_up(&service, OTHER_NODE);
}

static void set_limit(size_t bytes)
{
	write_file(GROUP "/memory.max", format("%zu", bytes));
}

static void remove_cgroup_with_nobody_killed(void)
{
	CHECK(strstr(read_file(GROUP "/memory.events"), "\noom 0\n"));
	CHECK_EQ(waitpid(resident, NULL, WNOHANG), 0);
	kill_child(resident);
	WAIT_UNTIL(rmdir(GROUP) == 0);
}

static void check_lack_of_memory(void)
{
	struct binder_extended_error error = extended_error(&service);

	CHECK_EQ(error.command, BR_FAILED_REPLY);
	CHECK_EQ(error.param, -ENOMEM);
}

static void expect_the_receivers_cgroup_blamed(void)
{
	check_lack_of_memory();
	CHECK(strstr(read_file(MOUNT "/binder_logs/snapshot"), "the receiver's cgroup is out of memory"));
}

/* Of a buffer without payloads, in which only the pages that it has can be read. */
static size_t bytes_backed(const struct wire *w)
{
	int file = MUST(memfd_create("sink", 0));
	size_t bytes = 0;

	for (char *page = w->map; page < (char *)w->map + w->map_bytes; page += PAGE_BYTES)
		bytes += (w == &receiver ? mirror(page, 1) : pwrite(file, page, 1, 0) == 1) ? PAGE_BYTES : 0;
	close(file);
	return bytes;
}

static void send_bytes(size_t size)
{
	send_message(&service, plain_message(to_receiver, 0, pattern(size, 1), size));
}

static struct ret pass_bytes(size_t size)
{
	send_bytes(size);
	struct ret call = mirrored(AT(expect(peek(&receiver, next), BR_TRANSACTION)));

	CHECK(has_pattern(payload(&call), size, 1));
	send_reply(&receiver, 0, NULL);
	EXPECT(&receiver, BR_TRANSACTION_COMPLETE);
	struct ret reply = AWAIT(&service, BR_REPLY);

	free_buffer(&service, &reply);
	return call;
}

static void leave_idle_pages(size_t size)
{
	struct ret call = pass_bytes(size);

	free_buffer(&receiver, &call);
}

TEST_IF(OURS, a_call_that_the_receivers_cgroup_cannot_hold_fails_kills_nobody_and_leaves_no_page)
{
	stage_with_cgroup();
	set_limit(MIB);
	send_bytes(2 * MIB);
	EXPECT(&service, BR_FAILED_REPLY);
	expect_the_receivers_cgroup_blamed();
	CHECK_EQ(bytes_backed(&receiver), 0);
	pass_bytes(MIB / 4);
	remove_cgroup_with_nobody_killed();
}

TEST_IF(OURS, a_call_with_more_objects_than_the_cgroup_can_hold_leaves_the_table_as_it_was)
{
	static struct flat_binder_object objects[BATCH * BATCHES];
	static binder_size_t offsets[COUNT(objects)];

	for (size_t i = 0; i < COUNT(objects); i++) {
		objects[i] = (struct flat_binder_object){ { BINDER_TYPE_BINDER }, 0, { MIB + i }, 0 };
		offsets[i] = i * sizeof *objects;
	}
	stage_with_cgroup();
	struct binder_transaction_data_sg m = plain_message(to_receiver, 0, objects, sizeof objects);

	m.transaction_data.data.ptr.offsets = ADDRESS(offsets), m.transaction_data.offsets_size = sizeof offsets;
	set_limit(MIB / 2);
	send_message(&service, m);
	EXPECT(&service, BR_FAILED_REPLY);
	expect_the_receivers_cgroup_blamed();
	set_limit(TIGHT_LIMIT);
	remove_cgroup_with_nobody_killed();
}

TEST_IF(OURS, reading_a_call_with_more_descriptors_than_the_cgroup_can_list_kills_nobody)
{
	static int descriptors[64 * KIB];
	struct parcel p = { 0 };

	for (size_t i = 0; i < COUNT(descriptors); i++)
		descriptors[i] = STDOUT_FILENO;
	add_fd_array(&p, COUNT(descriptors), add_buffer(&p, descriptors, sizeof descriptors, NO_PARENT, 0), 0);
	stage_with_cgroup();
	limit_new_fds(16);
	set_limit(sizeof descriptors + 2 * TIGHT_LIMIT);
	send_call(&service, to_receiver, 0, &p);
	write_file(GROUP "/cgroup.procs", "0");
	EXPECT_NOTHING(&receiver);
	write_file("/sys/fs/cgroup/cgroup.procs", "0");
	AWAIT(&service, BR_FAILED_REPLY);
	CHECK_EQ(extended_error(&service).param, -EMFILE);
	remove_cgroup_with_nobody_killed();
}

TEST_IF(OURS, a_malformed_call_leaves_no_page_and_takes_none_from_its_neighbour)
{
	stage_with_cgroup();
	struct ret neighbour = pass_bytes(100);

	send_message(&service, plain_message(to_receiver, 0, BAD_ADDRESS, MIB));
	EXPECT_ERROR(&service, BR_FAILED_REPLY, EFAULT);
	CHECK_EQ(bytes_backed(&receiver), PAGE_BYTES);
	mirrored(neighbour);
	CHECK(has_pattern(payload(&neighbour), 100, 1));
	remove_cgroup_with_nobody_killed();
}

TEST_IF(OURS, one_cgroups_pressure_takes_its_idle_pages_and_no_others)
{
	stage_with_cgroup();
	CHECK_IDLE();
	for (int round = 0; round < 2; round++) {
		set_limit(2 * LARGE_MAP);
		leave_idle_pages(3 * MIB / 2);
		set_limit(MIB);
		CHECK_EQ(bytes_backed(&receiver), 0);
	}
	CHECK_EQ(bytes_backed(&service), MAP_BYTES);
	remove_cgroup_with_nobody_killed();
}

TEST_IF(OURS, a_buffers_idle_pages_make_room_for_a_call_that_lies_elsewhere_in_it)
{
	stage_with_cgroup();
	set_limit(2 * MIB);
	struct ret first = pass_bytes(MIB), second = pass_bytes(100);

	free_buffer(&receiver, &first);
	pass_bytes(5 * MIB / 4);
	mirrored(second);
	CHECK(has_pattern(payload(&second), 100, 1));
	remove_cgroup_with_nobody_killed();
}

TEST_IF(OURS, the_idle_pages_of_a_removed_cgroup_can_still_be_taken)
{
	stage_with_cgroup();
	leave_idle_pages(MAP_BYTES);
	move_resident("/sys/fs/cgroup");
	WAIT_UNTIL(rmdir(GROUP) == 0);
	WAIT_UNTIL((run_shrinkers(), bytes_backed(&receiver) == 0));
}

static size_t bytes_charged(const char *group)
{
	return atol(read_file(format("%s/memory.current", group)));
}

TEST_IF(OURS, a_process_that_is_moved_is_charged_in_its_new_cgroup_which_can_take_its_idle_pages)
{
	const char *other = GROUP "-other";

	stage_with_cgroup();
	leave_idle_pages(MIB / 2);
	rmdir(other);
	MUST(mkdir(other, 0755));
	move_resident(other);
	set_limit(MIB);
	leave_idle_pages(2 * MIB);
	CHECK(bytes_charged(other) >= 2 * MIB);
	CHECK(bytes_charged(GROUP) < MIB / 2);
	write_file(GROUP "-other/memory.max", format("%d", MIB));
	CHECK_EQ(bytes_backed(&receiver), 0);
	remove_cgroup_with_nobody_killed();
	WAIT_UNTIL(rmdir(other) == 0);
}

/* Gives the service BATCH * BATCHES handles after to_receiver, to objects of the client's. */
static void collect_handles(void)
{
	for (int batch = 0; batch < BATCHES; batch++) {
		struct parcel p = { 0 };

		for (int i = 1; i <= BATCH; i++)
			add_node(&p, BINDER_TYPE_BINDER, batch * BATCH + i + MIB, 0);
		struct ret call = DELIVER(TF_ONE_WAY, &p);

		for (int i = 0; i < BATCH; i++)
			put(&service, BC_ACQUIRE, &(uint32_t){ handle_in(&call, i) });
		free_buffer(&service, &call);
	}
}

/* The receiver keeps the handles and frees the call, so that its table is all that grows. */
static bool pass_on(int batch)
{
	struct parcel p = { 0 };

	for (int i = 1; i <= BATCH; i++)
		add_handle(&p, BINDER_TYPE_HANDLE, to_receiver + batch * BATCH + i);
	send_call(&service, to_receiver, TF_ONE_WAY, &p);
	if (next(&service).code != BR_TRANSACTION_COMPLETE)
		return false;
	struct ret call = mirrored(EXPECT(&receiver, BR_TRANSACTION));

	for (int i = 1; i <= BATCH; i++)
		put(&receiver, BC_ACQUIRE, &(uint32_t){ handle_in(&call, i - 1) });
	free_buffer(&receiver, &call);
	return true;
}

/* The receiver's handle must be the one to the object that was sent in that place. */
static void check_handle(uint32_t number)
{
	send_call(&receiver, number, TF_ONE_WAY, NULL);
	EXPECT(&receiver, BR_TRANSACTION_COMPLETE);
	CHECK_EQ(EXPECT(&client, BR_TRANSACTION).txn.target.ptr, number + MIB);
}

/* Returns the batch that failed. */
static int grow_a_table_until_it_fails(void)
{
	int batch = 0;

	stage_with_cgroup();
	collect_handles();
	set_limit(TIGHT_LIMIT);
	while (pass_on(batch))
		CHECK(++batch < BATCHES);
	check_lack_of_memory();
	CHECK(batch > 1);
	return batch;
}

TEST_IF(OURS, scenario_15_the_handle_table_cannot_grow_and_the_process_exits_still_at_the_limit)
{
	grow_a_table_until_it_fails();
	wire_close(&receiver);
	remove_cgroup_with_nobody_killed();
}

TEST_IF(OURS, scenario_15_the_handle_table_cannot_grow_and_is_intact_once_it_can)
{
	int batch = grow_a_table_until_it_fails();

	write_file(GROUP "/memory.max", "max");
	EXPECT_NOTHING(&receiver);
	send_call(&receiver, batch * BATCH + 1, TF_ONE_WAY, NULL);
	EXPECT_ERROR(&receiver, BR_FAILED_REPLY, EINVAL);
	CHECK(pass_on(batch));
	check_handle(1);
	check_handle(batch * BATCH);
	check_handle((batch + 1) * BATCH);
	remove_cgroup_with_nobody_killed();
}
