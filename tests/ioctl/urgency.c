// SPDX-License-Identifier: GPL-2.0
/* What a real-time call does before it is read: whom it raises, and which calls it passes. */
#include "harness/priority.h"
#include <sys/syscall.h>

enum { PASSES = 8 };

static int step, stepped;

static void queue_call(struct priority p, uint32_t flags, uint32_t number)
{
	struct parcel parcel = number_parcel(number);

	call_at(p, flags, &parcel, BEFORE_THE_READ);
}

static void take(uint32_t number)
{
	struct ret call = expect(await(&service), BR_TRANSACTION);

	if (number_in(&call) != number)
		FAIL_AT_PLACE("call %u came, not %u", number_in(&call), number);
	free_buffer(&service, &call);
}

static void serve(uint32_t number)
{
	take(number);
	send_reply(&service, 0, NULL);
}

#define TAKE(number) AT(take(number))
#define SERVE(number) AT(serve(number))

/* This thread has an ordinary call in hand, and an urgent one waits for it. */
static void make_busy_and_call(struct priority urgent)
{
	queue_call(NICE(0), 0, 1);
	TAKE(1);
	queue_call(urgent, 0, 2);
}

static void stage_boosted(void)
{
	stage_service(INHERIT_RT);
	make_busy_and_call(FIFO(50));
	CHECK_PRIORITY(FIFO(50));
}

static void hold_a_call(void)
{
	struct wire w = join_pool(&service);

	AWAIT(&w, BR_TRANSACTION);
	post(stepped);
	wait_for(step);
}

/* Returns once the thread has a call. */
static struct thread start_holder(void)
{
	step = new_event(), stepped = new_event();
	struct thread holder = start_thread(hold_a_call);

	wait_for(stepped);
	return holder;
}

/* With one processor, the woken thread cannot have run while the sender at FIFO 50 still does. */
static void check_idle_thread(uint32_t node_flags, uint32_t flags, struct priority expected)
{
	stay_on_cpu(0);
	stage(node_flags);
	step = new_event(), stepped = new_event();
	struct thread idle = start_thread(hold_a_call);

	wait_until_asleep(idle.tid);
	set_priority(FIFO(50));
	send_call(&client, handle, flags, NULL);
	check_priority_of(idle.tid, expected);
}

TEST_IF(OURS, an_idle_thread_is_raised_before_it_runs)
{
	AT(check_idle_thread(INHERIT_RT, 0, FIFO(50)));
}

TEST_IF(OURS, an_idle_thread_is_raised_to_the_minimum_of_a_one_way_calls_object)
{
	AT(check_idle_thread(at_least(ROUND_ROBIN(20)), TF_ONE_WAY, ROUND_ROBIN(20)));
}

TEST(no_thread_is_raised_unless_the_object_asks)
{
	AT(check_idle_thread(NO_MINIMUM, 0, NICE(0)));
}

TEST_IF(OURS, a_waiting_caller_is_raised_for_a_nested_call_before_it_runs)
{
	stay_on_cpu(0);
	stage_service(NO_MINIMUM);
	REMOTE_CLIENT(pid) {
		publish(&client, OTHER_NODE, INHERIT_RT);
		send_call(&client, handle, 0, NULL);
		AWAIT(&client, BR_TRANSACTION);
		send_reply(&client, 0, NULL);
		CHECK_PRIORITY(NICE(0));
	}
	AWAIT(&service, BR_TRANSACTION);
	uint32_t back = look_up(&service, OTHER_NODE);

	wait_until_asleep(pid);
	set_priority(FIFO(50));
	send_call(&service, back, 0, NULL);
	CHECK_PRIORITY_OF(pid, FIFO(50));
	join_child(pid);
}

TEST_IF(OURS, a_busy_thread_is_raised_until_it_has_answered_the_urgent_call)
{
	stage_boosted();
	send_reply(&service, 0, NULL);
	CHECK_PRIORITY(FIFO(50));
	SERVE(2);
	CHECK_PRIORITY(NICE(0));
}

TEST_IF(OURS, a_thread_that_polls_is_raised)
{
	stage_service(INHERIT_RT);
	CHECK(!is_readable(service.fd));
	queue_call(FIFO(50), 0, 1);
	CHECK_PRIORITY(FIFO(50));
}

TEST_IF(OURS, only_one_thread_is_raised)
{
	stage_service(INHERIT_RT);
	queue_call(NICE(0), 0, 1);
	struct thread other = start_holder();

	make_busy_and_call(FIFO(50));
	queue_call(FIFO(50), 0, 3);
	CHECK_EQ((own_priority().policy == SCHED_FIFO) + (priority_of(other.tid).policy == SCHED_FIFO), 1);
}

TEST_IF(OURS, the_most_urgent_call_is_taken_first_and_sets_the_loan)
{
	stage_service(INHERIT_RT);
	queue_call(NICE(-10), 0, 5);
	queue_call(FIFO(10), 0, 3);
	queue_call(ROUND_ROBIN(30), 0, 2);
	queue_call(FIFO(10), 0, 4);
	queue_call(FIFO(30), 0, 1);
	struct priority before_each[] = { FIFO(30), ROUND_ROBIN(30), FIFO(10), FIFO(10), NICE(0) };

	for (uint32_t i = 0; i < COUNT(before_each); i++) {
		CHECK_PRIORITY(before_each[i]);
		SERVE(i + 1);
	}
}

static void check_passes(struct priority passed)
{
	stage_service(INHERIT_RT);
	queue_call(passed, 0, 0);
	for (int i = 1; i <= PASSES + 1; i++)
		queue_call(FIFO(50), 0, i);
	for (int i = 1; i <= PASSES; i++)
		serve(i);
	take(0);
	/* The last urgent call waits for this one. */
	check_priority(FIFO(50));
	send_reply(&service, 0, NULL);
	serve(PASSES + 1);
	check_priority(NICE(0));
}

TEST_IF(OURS, urgent_calls_starve_no_ordinary_one)
{
	AT(check_passes(NICE(0)));
}

TEST_IF(OURS, urgent_calls_starve_no_less_urgent_one)
{
	AT(check_passes(FIFO(10)));
}

TEST_IF(OURS, an_urgent_call_passes_no_one_way_call)
{
	stage_service(INHERIT_RT);
	queue_call(NICE(0), 0, 3);
	queue_call(NICE(0), TF_ONE_WAY, 1);
	queue_call(FIFO(50), 0, 2);
	TAKE(1);
	CHECK_PRIORITY(FIFO(50));
	SERVE(2);
	SERVE(3);
}

TEST_IF(OURS, rlimit_rtprio_caps_what_a_privileged_caller_lends_to_a_busy_thread)
{
	stage_unprivileged(INHERIT_RT, NO_NICE_LIMIT, 10);
	make_busy_and_call(FIFO(50));
	CHECK_PRIORITY(FIFO(10));
}

TEST_IF(OURS, without_rlimit_rtprio_a_busy_thread_is_lent_the_best_nice_allowed)
{
	stage_unprivileged(INHERIT_RT, -5, 0);
	make_busy_and_call(FIFO(50));
	CHECK_PRIORITY(NICE(-5));
	send_reply(&service, 0, NULL);
	CHECK_PRIORITY(NICE(-5));
	SERVE(2);
	CHECK_PRIORITY(NICE(0));
}

TEST_IF(OURS, the_loan_ends_when_another_thread_takes_the_call)
{
	stage_boosted();
	CHECK_PRIORITY_OF(start_holder().tid, FIFO(50));
	CHECK_PRIORITY(NICE(0));
}

TEST_IF(OURS, the_loan_ends_when_the_device_is_closed)
{
	stage_boosted();
	wire_close(&service);
	CHECK_PRIORITY(NICE(0));
}

TEST_IF(AFTER_EXEC, has_no_loan)
{
	CHECK_PRIORITY(NICE(0));
}

static void take_a_call_and_exec(void)
{
	struct wire w = join_pool(&service);

	AWAIT(&w, BR_TRANSACTION);
	CHECK_PRIORITY(FIFO(50));
	exec_into("has_no_loan");
}

/* Such a thread takes over the main one's tid. */
TEST_IF(OURS, the_loan_ends_when_a_second_thread_executes_another_program)
{
	REMOTE_SERVICE(pid, INHERIT_RT) {
		thread_exit(&service);
		join_thread(start_thread(take_a_call_and_exec));
	}
	set_priority(FIFO(50));
	send_call(&client, handle, 0, NULL);
	join_child(pid);
}

static void join_and_wait(void)
{
	join_pool(&service);
	post(stepped);
	pause();
}

static void check_loan_passes_on(void (*leave)(struct wire *))
{
	stage_boosted();
	stepped = new_event();
	struct thread other = start_thread(join_and_wait);

	wait_for(stepped);
	check_priority_of(other.tid, NICE(0));
	leave(&service);
	check_priority(NICE(0));
	check_priority_of(other.tid, FIFO(50));
}

static void exit_looper(struct wire *w)
{
	command(w, BC_EXIT_LOOPER);
}

TEST_IF(OURS, the_loan_goes_to_another_thread_when_one_exits)
{
	AT(check_loan_passes_on(thread_exit));
}

TEST_IF(OURS, the_loan_goes_to_another_thread_when_one_leaves_the_pool)
{
	AT(check_loan_passes_on(exit_looper));
}

static void join_and_end(void)
{
	join_pool(&service);
}

TEST_IF(OURS, a_thread_that_ended_without_a_word_gets_no_loan)
{
	stage_service(INHERIT_RT);
	join_thread(start_thread(join_and_end));
	make_busy_and_call(FIFO(50));
	CHECK_PRIORITY(FIFO(50));
}

TEST_IF(OURS, a_task_with_the_tid_of_a_thread_that_ended_without_a_word_is_raised_and_woken)
{
	stage(INHERIT_RT);
	struct thread first = start_thread(join_and_end);

	join_thread(first);
	WAIT_UNTIL(kill(first.tid, 0) < 0);
	/* struct clone_args, up to set_tid_size. */
	uint64_t arguments[10] = { [4] = SIGCHLD, [8] = (uintptr_t)&first.tid, [9] = 1 };

	if (MUST(syscall(SYS_clone3, arguments, sizeof arguments)) == 0) {
		struct wire w = join_pool(&service);

		AWAIT(&w, BR_TRANSACTION);
		CHECK_PRIORITY(FIFO(50));
		_exit(0);
	}
	wait_until_asleep(first.tid);
	set_priority(FIFO(50));
	send_call(&client, handle, 0, NULL);
	join_child(first.tid);
}

TEST_IF(OURS, a_thread_that_serves_two_opens_has_the_higher_loan_and_then_its_own)
{
	struct wire second;

	stage_service(INHERIT_RT);
	open_wire(&second);
	publish(&second, OTHER_NODE, INHERIT_RT);
	queue_call(FIFO(20), 0, 1);
	int sent = new_event();

	REMOTE_CLIENT(pid) {
		uint32_t other = look_up(&client, OTHER_NODE);

		set_priority(FIFO(30));
		send_call(&client, other, 0, NULL);
		post(sent);
		pause();
	}
	wait_for(sent);
	SERVE(1);
	CHECK_PRIORITY(FIFO(30));
	AWAIT(&second, BR_TRANSACTION);
	send_reply(&second, 0, NULL);
	CHECK_PRIORITY(NICE(0));
}

/* A process with one thread and OTHER_NODE, which serves one call for each step, and replies at the next. */
static pid_t start_second_service(uint32_t node_flags)
{
	step = new_event(), stepped = new_event();
	CHILD(pid) {
		open_wire(&service);
		publish(&service, OTHER_NODE, node_flags);
		for (post(stepped);; post(stepped)) {
			wait_for(step);
			struct ret call = AWAIT(&service, BR_TRANSACTION);

			post(stepped);
			wait_for(step);
			echo(&service, &call);
		}
	}
	wait_for(stepped);
	return pid;
}

static void take_a_step(void)
{
	post(step);
	wait_for(stepped);
}

/* The service calls the second one while it serves an ordinary call. */
static pid_t stage_chain(uint32_t second_flags)
{
	stage_service(INHERIT_RT);
	pid_t second = start_second_service(second_flags);
	uint32_t onward = look_up(&service, OTHER_NODE);

	queue_call(NICE(0), 0, 1);
	take(1);
	send_call(&service, onward, 0, NULL);
	return second;
}

TEST_IF(OURS, the_loan_follows_a_call_that_is_being_served)
{
	pid_t second = AT(stage_chain(INHERIT_RT));

	take_a_step();
	queue_call(FIFO(50), 0, 2);
	CHECK_PRIORITY_OF(second, FIFO(50));
	take_a_step();
	CHECK_PRIORITY_OF(second, NICE(0));
	CHECK_PRIORITY(FIFO(50));
}

TEST_IF(OURS, the_loan_follows_a_call_that_is_still_queued)
{
	pid_t second = AT(stage_chain(INHERIT_RT));

	queue_call(FIFO(50), 0, 2);
	CHECK_PRIORITY_OF(second, FIFO(50));
	take_a_step();
	CHECK_PRIORITY_OF(second, FIFO(50));
	take_a_step();
	CHECK_PRIORITY_OF(second, NICE(0));
}

TEST_IF(OURS, the_loan_stops_at_an_object_that_does_not_ask)
{
	pid_t second = AT(stage_chain(NO_MINIMUM));

	take_a_step();
	queue_call(FIFO(50), 0, 2);
	CHECK_PRIORITY(FIFO(50));
	CHECK_PRIORITY_OF(second, NICE(0));
}
