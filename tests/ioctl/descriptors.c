// SPDX-License-Identifier: GPL-2.0
/* File descriptors in calls and replies. */
#include "harness/stage.h"

static struct parcel with_fds(int fd, int count)
{
	struct parcel p = { 0 };

	while (count--)
		add_fd(&p, fd);
	return p;
}

TEST(a_descriptor_arrives_as_the_same_open_file_with_its_cookie)
{
	struct witness file = new_witness();
	struct binder_fd_object object = { .hdr.type = BINDER_TYPE_FD, .pad_binder = ~0ULL, .cookie = COOKIE };
	struct parcel p = { 0 };

	object.fd = file.fd;
	add_object(&p, &object, sizeof object);
	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	int expected = lowest_free_fd();
	struct ret call = DELIVER(0, &p);
	const struct binder_fd_object *received = object_in(&call, 0);

	CHECK_EQ(received->pad_binder, expected);
	CHECK_EQ(received->cookie, COOKIE);
	CHECK_EQ(fcntl(expected, F_GETFD), FD_CLOEXEC);
	MUST(fcntl(file.fd, F_SETFL, O_NONBLOCK));
	CHECK(same_file(expected, file.fd));
}

TEST(a_descriptor_crosses_to_another_process_and_back)
{
	REMOTE_SERVICE(pid, FLAT_BINDER_FLAG_ACCEPTS_FDS) {
		struct ret call = EXPECT(&service, BR_TRANSACTION);
		struct parcel back = with_fds(fd_in(&call, 0), 1);

		MUST(write(fd_in(&call, 0), "!", 1));
		send_reply(&service, 0, &back);
	}
	struct witness file = new_witness();
	struct parcel p = with_fds(file.fd, 1);

	send_call(&client, handle, TF_ACCEPT_FDS, &p);
	struct ret reply = AWAIT(&client, BR_REPLY);

	CHECK(is_readable(file.watched));
	CHECK(fd_in(&reply, 0) != file.fd && same_file(fd_in(&reply, 0), file.fd));
}

TEST(the_file_is_taken_at_the_send_and_installed_at_the_read)
{
	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	struct witness file = new_witness();
	struct parcel p = with_fds(file.fd, 1);
	int unused = lowest_free_fd();

	send_call(&client, handle, 0, &p);
	CHECK(!is_open(unused));
	close(file.fd);
	CHECK(!is_released(file));
	struct ret call = EXPECT(&service, BR_TRANSACTION);
	int fd = fd_in(&call, 0);

	/* The descriptor is now the receiver's to close. */
	free_buffer(&service, &call);
	CHECK(!is_released(file));
	MUST(close(fd));
	CHECK(is_released(file));
}

TEST(each_of_many_copies_gets_a_descriptor_of_its_own)
{
	struct parcel p = with_fds(STDOUT_FILENO, 64);

	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	struct ret call = DELIVER(TF_ONE_WAY, &p);

	for (size_t i = 0; i < p.objects; i++) {
		CHECK(same_file(fd_in(&call, i), STDOUT_FILENO));
		MUST(close(fd_in(&call, i)));
	}
}

TEST(an_object_that_takes_no_descriptors_refuses_them)
{
	struct parcel p = with_fds(STDOUT_FILENO, 1);

	stage(0);
	EXPECT_REFUSAL(message(handle, CODE, TF_ACCEPT_FDS, &p), EPERM);
}

TEST(a_reply_carries_descriptors_only_if_the_call_allowed_it)
{
	struct parcel p = with_fds(STDOUT_FILENO, 1);

	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	DELIVER(0, NULL);
	send_reply(&service, TF_ACCEPT_FDS, &p);
	EXPECT(&service, BR_TRANSACTION_COMPLETE);
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
	EXPECT_ERROR(&client, BR_FAILED_REPLY, EPERM);
}

TEST(a_closed_or_path_only_descriptor_is_refused)
{
	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	struct parcel path_only = with_fds(MUST(open("/", O_PATH)), 1);
	struct parcel closed = with_fds(lowest_free_fd(), 1), negative = with_fds(-1, 1);

	EXPECT_PARCEL_REFUSED(&closed, EBADF);
	EXPECT_PARCEL_REFUSED(&negative, EBADF);
	EXPECT_PARCEL_REFUSED(&path_only, EBADF);
}

/* Three copies of a file, for a process with room for two. */
static struct parcel too_many(struct witness *file)
{
	*file = new_witness();
	limit_new_fds(2);
	return with_fds(file->fd, 3);
}

static void check_none_installed(struct witness file)
{
	close(file.fd);
	CHECK(is_released(file));
	CHECK_IDLE();
}

TEST(a_receiver_without_room_gets_none_and_the_caller_a_failure)
{
	struct witness file;

	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	struct parcel p = too_many(&file);

	send_call(&client, handle, 0, &p);
	EXPECT_NOTHING(&service);
	AWAIT(&client, BR_FAILED_REPLY);
	check_none_installed(file);
}

TEST(a_caller_without_room_gets_a_failure_in_place_of_the_reply)
{
	struct witness file;

	stage(0);
	struct parcel p = too_many(&file);
	struct ret call = DELIVER(TF_ACCEPT_FDS, NULL);

	give_back(&service, &call);
	send_reply(&service, 0, &p);
	EXPECT(&service, BR_TRANSACTION_COMPLETE);
	AWAIT(&client, BR_FAILED_REPLY);
	check_none_installed(file);
}

TEST(a_one_way_call_without_room_gives_way_to_the_next)
{
	struct parcel second = number_parcel(2);
	struct witness file;

	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	struct parcel p = too_many(&file);

	send_call(&client, handle, TF_ONE_WAY, &p);
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
	struct ret call = DELIVER(TF_ONE_WAY, &second);

	CHECK_EQ(number_in(&call), 2);
	free_buffer(&service, &call);
	check_none_installed(file);
}

TEST(the_files_of_unread_calls_go_with_their_receiver)
{
	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	struct witness file = new_witness();
	struct parcel p = with_fds(file.fd, 2);

	send_call(&client, handle, TF_ONE_WAY, &p);
	send_call(&client, handle, TF_ONE_WAY, &p);
	send_call(&client, handle, 0, &p);
	close(file.fd);
	wire_close(&service);
	WAIT_UNTIL(is_released(file));
}

/* A parcel with one descriptor, alone or in an array. */
static struct parcel with_binder_fd(int fd, bool in_array)
{
	static int32_t array[1];
	struct parcel p = number_parcel(0);

	array[0] = fd;
	if (in_array)
		add_fd_array(&p, 1, add_buffer(&p, array, sizeof array, NO_PARENT, 0), 0);
	else
		add_fd(&p, fd);
	return p;
}

/* Sends the service a descriptor of its own open, and has the client watch for its end. */
static void send_the_service_to_itself(bool in_array)
{
	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	struct parcel p = with_binder_fd(service.fd, in_array);

	on_listener(&client, BC_REQUEST_DEATH_NOTIFICATION, handle, COOKIE);
	send_call(&client, handle, TF_ONE_WAY, &p);
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
}

TEST(scenario_09_a_binder_descriptor_is_sent_to_its_own_process_and_closed)
{
	send_the_service_to_itself(false);
	struct ret call = EXPECT(&service, BR_TRANSACTION);
	struct wire copy = { .fd = fd_in(&call, 0) };

	free_buffer(&copy, &call);
	wire_close(&service);
	EXPECT_NOTHING(&client);
	wire_close(&copy);
	EXPECT_COOKIE(&client, BR_DEAD_BINDER, COOKIE);
}

TEST(scenario_09_freeing_an_array_closes_the_last_descriptor_of_the_ioctl_itself)
{
	send_the_service_to_itself(true);
	struct ret call = EXPECT(&service, BR_TRANSACTION);
	struct wire copy = { .fd = *(int32_t *)buffer_in(&call, 0) };

	wire_close(&service);
	/* The ioctl goes on to use the open after the command that closes it. */
	give_back(&copy, &call);
	put(&copy, BC_ENTER_LOOPER, NULL);
	CHECK_EQ(exchange(&copy, sizeof copy.in), 0);
	CHECK(!is_open(copy.fd));
	EXPECT_COOKIE(&client, BR_DEAD_BINDER, COOKIE);
}

TEST(scenario_09_a_binder_descriptor_left_unread_by_another_goes_with_that_one)
{
	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	for (int in_array = 0; in_array < 2; in_array++) {
		struct parcel p = with_binder_fd(client.fd, in_array);

		send_call(&client, handle, TF_ONE_WAY, &p);
	}
	struct wire watcher;

	open_wire(&watcher);
	on_listener(&watcher, BC_REQUEST_DEATH_NOTIFICATION, introduce(&client, OTHER_NODE, 0, &watcher), COOKIE);
	wire_close(&client);
	wire_close(&service);
	EXPECT_COOKIE(&watcher, BR_DEAD_BINDER, COOKIE);
}

/* The C driver never releases a process whose queue holds its own file. */
TEST_IF(OURS, scenario_09_a_process_leaves_its_own_descriptor_unread)
{
	send_the_service_to_itself(false);
	wire_close(&service);
	EXPECT_COOKIE(&client, BR_DEAD_BINDER, COOKIE);
}

TEST_IF(OURS, scenario_09_a_process_leaves_its_own_descriptor_unread_in_an_array)
{
	send_the_service_to_itself(true);
	wire_close(&service);
	EXPECT_COOKIE(&client, BR_DEAD_BINDER, COOKIE);
}

TEST_IF(OURS, scenario_09_two_processes_leave_each_others_descriptors_unread)
{
	struct wire watcher;

	stage_service(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	on_listener(&watcher, BC_REQUEST_DEATH_NOTIFICATION, connect_client(&watcher), COOKIE);
	handle = connect_client(&client);
	uint32_t to_client = introduce(&client, OTHER_NODE, FLAT_BINDER_FLAG_ACCEPTS_FDS, &service);
	struct parcel clients = with_fds(client.fd, 1), services = with_fds(service.fd, 1);

	send_call(&client, handle, TF_ONE_WAY, &clients);
	send_call(&service, to_client, TF_ONE_WAY, &services);
	wire_close(&client);
	wire_close(&service);
	EXPECT_COOKIE(&watcher, BR_DEAD_BINDER, COOKIE);
}
