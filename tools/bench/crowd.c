// SPDX-License-Identifier: GPL-2.0
/*
 * Many processes and one service.
 *   crowd calls DEVICE    16 clients call it at once; prints the calls a second
 *   crowd idle DEVICE     1,000 clients connect and rest; prints the bytes of memory that each took
 */
#include "wire.h"
#include <pthread.h>

enum { CLIENTS = 16, CALLS = 1000, IDLERS = 1000 };

static char bytes[256];

static void *answer(void *wire)
{
	for (struct wire *w = wire;;) {
		struct ret r = await(w);
		txn reply = message(0, 0, bytes, 8, 0);

		NEED(r.cmd == BR_TRANSACTION);
		give_back(w, &r);
		put(w, BC_REPLY, &reply);
	}
}

static void serve(struct wire *w)
{
	for (int i = 1; i < CLIENTS; i++) {
		struct wire *other = calloc(1, sizeof *other);
		pthread_t thread;

		other->fd = w->fd;
		put(other, BC_ENTER_LOOPER, 0);
		NEED(pthread_create(&thread, 0, answer, other) == 0);
	}
	answer(w);
}

/* All of memory, less the free pages, those in the per-CPU lists among them. */
static long bytes_in_use(void)
{
	FILE *zones = fopen("/proc/zoneinfo", "r");
	long pages = sysconf(_SC_PHYS_PAGES), count;
	char line[256];

	NEED(zones);
	while (fgets(line, sizeof line, zones))
		if (sscanf(line, " pages free %ld", &count) == 1 || sscanf(line, " count: %ld", &count) == 1)
			pages -= count;
	fclose(zones);
	return pages * sysconf(_SC_PAGESIZE);
}

/* Forks the clients, and returns by how much `gauge` moved while each connected and called. */
static double run(int clients, int calls, double (*gauge)(void))
{
	int start[2], done[2];
	pid_t pids[clients];
	char byte;

	NEED(pipe(start) == 0 && pipe(done) == 0);
	for (int i = 0; i < clients; i++) {
		NEED((pids[i] = fork()) >= 0);
		if (pids[i])
			continue;
		/* Touched now, so that copying these pages is not counted. */
		struct wire w;

		explicit_bzero(&w, sizeof w);
		close(start[1]);
		NEED(write(done[1], "", 1) == 1 && read(start[0], &byte, 1) == 0);
		wire_open(&w);
		for (int call_number = 0; call_number < calls; call_number++) {
			struct ret r = call(&w, message(0, 1, bytes, sizeof bytes, 0));

			NEED(r.cmd == BR_REPLY && *(volatile char *)payload(&r) == 0);
			give_back(&w, &r);
		}
		talk(&w, 0);
		NEED(write(done[1], "", 1) == 1);
		pause();
	}
	for (int i = 0; i < clients; i++)
		NEED(read(done[0], &byte, 1) == 1);
	double before = gauge();

	close(start[1]);
	for (int i = 0; i < clients; i++)
		NEED(read(done[0], &byte, 1) == 1);
	double moved = gauge() - before;

	for (int i = 0; i < clients; i++)
		stop(pids[i]);
	return moved;
}

static double settled_memory(void)
{
	sleep(2); /* lets deferred frees happen */
	return bytes_in_use();
}

int main(int argc, char **argv)
{
	NEED(argc == 3);
	device = argv[2];
	pid_t service = spawn_manager(serve);

	if (!strcmp(argv[1], "calls"))
		printf("%.0f\n", CLIENTS * CALLS * 1e9 / run(CLIENTS, CALLS, now));
	else
		printf("%.0f\n", run(IDLERS, 1, settled_memory) / IDLERS);
	stop(service);
	return 0;
}
