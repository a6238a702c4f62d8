// SPDX-License-Identifier: GPL-2.0
/* Signals that arrive while a thread is in the driver. */
#include "harness/stage.h"
#include <sys/time.h>

static pid_t sleeper;

static void interrupt_the_sleeper(void)
{
	wait_until_asleep(sleeper);
	MUST(tgkill(getpid(), sleeper, SIGUSR1));
}

static void expect_interruption(struct wire *w)
{
	sleeper = gettid();
	struct thread interrupter = start_thread(interrupt_the_sleeper);

	CHECK_EQ(AT(exchange(w, sizeof w->in)), EINTR);
	CHECK_EQ(w->in_len, 0);
	join_thread(interrupter);
}

TEST(an_idle_read_is_interrupted_even_with_sa_restart)
{
	stage(0);
	catch_signal(SIGUSR1, 0);
	expect_interruption(&service);
	catch_signal(SIGUSR1, SA_RESTART);
	expect_interruption(&service);
	CHECK_IDLE();
}

TEST(an_interrupted_call_is_consumed_sent_once_and_still_answered)
{
	stage(0);
	catch_signal(SIGUSR1, 0);
	put_call(&client, message(handle, CODE, 0, NULL));
	expect_interruption(&client);
	CHECK_EQ(client.out_len, 0);
	struct ret call = EXPECT(&service, BR_TRANSACTION);

	free_buffer(&service, &call);
	expect_interruption(&client);
	ANSWER(NULL);
	CHECK_IDLE();
}

TEST(a_caller_that_is_stopped_and_continued_gets_its_reply)
{
	int status;

	stage_service(0);
	REMOTE_CLIENT(pid)
		CALL_ECHO(&client, handle);
	struct ret call = EXPECT(&service, BR_TRANSACTION);

	wait_until_asleep(pid);
	MUST(kill(pid, SIGSTOP));
	MUST(waitpid(pid, &status, WUNTRACED));
	CHECK(WIFSTOPPED(status));
	echo(&service, &call);
	MUST(kill(pid, SIGCONT));
	join_child(pid);
	EXPECT(&service, BR_TRANSACTION_COMPLETE);
	EXPECT_NOTHING(&service);
}

TEST(a_waiting_caller_can_be_killed)
{
	stage_service(0);
	REMOTE_CLIENT(pid)
		CALL_ECHO(&client, handle);
	struct ret call = EXPECT(&service, BR_TRANSACTION);

	wait_until_asleep(pid);
	AT(kill_child(pid));
	echo(&service, &call);
	EXPECT(&service, BR_TRANSACTION_COMPLETE);
	EXPECT_NOTHING(&service);
}

static void start_storm(void)
{
	catch_signal(SIGALRM, 0);
	MUST(setitimer(ITIMER_REAL, &(struct itimerval){ { 0, 3000 }, { 0, 3000 } }, NULL));
}

TEST(a_storm_of_signals_on_both_sides_loses_and_repeats_nothing)
{
	enum { CALLS = 300 };

	REMOTE_SERVICE(pid, 0) {
		start_storm();
		for (uint32_t serial = 1; serial <= CALLS; serial++) {
			struct ret call = AWAIT(&service, BR_TRANSACTION);

			CHECK_EQ(number_in(&call), serial);
			/* Long enough for the caller to be interrupted as it waits. */
			if (serial % 10 == 0)
				pause(), pause();
			echo(&service, &call);
		}
	}
	start_storm();
	for (int i = 0; i < CALLS; i++)
		CALL_ECHO(&client, handle);
	join_child(pid);
}
