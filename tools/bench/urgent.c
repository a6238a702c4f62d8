// SPDX-License-Identifier: GPL-2.0
/* How long a caller of high priority waits for a service with one thread, on one CPU; prints "time NAME NS". */
#include "wire.h"
#include <sched.h>
#include <semaphore.h>
#include <sys/resource.h>

enum { EMPTY = 1, JOB, JOB_TENTHS = 10, HOG_NS = 20000000, ROUNDS = 10, INHERIT_RT = 0x800 };

static struct {
	sem_t hog_starts, job_has_begun;
	volatile int is_answered, wants_job;
} *shared;
static struct wire client;

static void do_job(void)
{
	for (int tenth = 0; tenth < JOB_TENTHS; tenth++) {
		for (volatile int i = 0; i < 40000; i++);
		if (tenth == 0 && shared->wants_job)
			shared->wants_job = 0, sem_post(&shared->job_has_begun);
	}
}

static void serve(struct wire *w)
{
	for (;;) {
		struct ret r = await(w);
		txn empty = message(0, 0, 0, 0, 0);

		if (r.t.code == JOB)
			do_job();
		give_back(w, &r);
		put(w, BC_REPLY, &empty);
	}
}

static void set_real_time(int level)
{
	NEED(sched_setscheduler(0, level ? SCHED_FIFO : SCHED_OTHER, &(struct sched_param){ level }) == 0);
}

static pid_t spawn(void (*turn)(void), int level)
{
	pid_t pid = fork();

	if (pid == 0) {
		set_real_time(level);
		wire_open(&client);
		for (;;)
			turn();
	}
	return pid;
}

static void hog(void)
{
	sem_wait(&shared->hog_starts);
	for (double end = now() + HOG_NS; !shared->is_answered && now() < end;);
}

static double time_call(uint32_t code)
{
	double start = now();

	round_trip(&client, message(0, code, 0, 0, 0));
	return now() - start;
}

static void ask_for_job(void) { time_call(JOB); }
static double back_to_back(void) { return time_call(EMPTY); }
static double alone(void) { return usleep(1000), time_call(EMPTY); }
static double job_alone(void) { return time_call(JOB); }

static double with_hog(void)
{
	shared->is_answered = 0;
	sem_post(&shared->hog_starts);
	double taken = time_call(EMPTY);

	shared->is_answered = 1;
	return taken;
}

static double idle_with_hog(void) { return usleep(1000), with_hog(); }

static double busy_with_hog(void)
{
	shared->wants_job = 1;
	sem_wait(&shared->job_has_begun);
	return with_hog();
}

/* Prints the mean of the rounds that follow the first, and the worst of all. */
static void measure(const char *name, double (*round)(void), int rounds)
{
	double worst = round(), sum = 0;

	for (int i = 0; i < rounds; i++) {
		double taken = round();

		sum += taken;
		worst = taken > worst ? taken : worst;
	}
	printf("time %s %.0f\ntime %s-worst %.0f\n", name, sum / rounds, name, worst);
	fflush(stdout);
	usleep(100000);
}

int main(void)
{
	shared = mmap(0, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	sem_init(&shared->hog_starts, 1, 0);
	sem_init(&shared->job_has_begun, 1, 0);
	manager_flags |= INHERIT_RT;
	pid_t others[6] = { spawn_manager(serve), spawn(hog, 10) };

	wire_open(&client);
	measure("job", job_alone, ROUNDS);
	NEED(setpriority(PRIO_PROCESS, 0, -5) == 0);
	measure("nice", back_to_back, 500);
	NEED(setpriority(PRIO_PROCESS, 0, 0) == 0);

	set_real_time(50);
	measure("real-time", back_to_back, 500);
	measure("alone", alone, ROUNDS);
	measure("idle-with-hog", idle_with_hog, ROUNDS);
	for (int i = 2; i < 6; i++)
		others[i] = spawn(ask_for_job, 0);
	usleep(20000);
	measure("busy-with-hog", busy_with_hog, ROUNDS);
	for (int i = 5; i >= 0; i--)
		stop(others[i]);
	return 0;
}
