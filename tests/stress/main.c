// SPDX-License-Identifier: GPL-2.0
/*
 * Dozens of processes of all priorities call each other while they are killed, signalled, frozen, flooded and unmapped,
 * memory runs short, cgroups fill up and their filesystem is unmounted. Each round has a device of its
 * own. At its end the calls stop, and the ledger must show that nothing was lost.
 */
#include <inttypes.h>
#include <linux/android/binderfs.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/sysinfo.h>
#include <sys/wait.h>

#include "census.h"
#include "ledger.h"

enum { ROUND_SECONDS = 60, EXTRA_ROUNDS = 5, REPLIES_BETWEEN_DISTURBANCES = 4, MEGABYTE = 1 << 20 };

#define MOUNT_POINT "/tmp/stress"

struct ledger *ledger;

static uint64_t dice;
static char device[32];
static unsigned seats[SEATS], lives_begun;
static bool mounted;
/* When a seat's worker is to be thawed, set free or, having unmapped, killed; or 0. */
static double due[SEATS];
static bool is_confined[SEATS];

void check_failed(void)
{
	if (ledger)
		ledger->failed = true;
}

static uint32_t below(uint32_t bound)
{
	return random_below(&dice, bound);
}

static void *shared_memory(size_t bytes)
{
	return (void *)MUST(mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
}

static pid_t fork_child(void)
{
	pid_t pid = MUST(fork());

	if (!pid)
		prctl(PR_SET_PDEATHSIG, SIGKILL);
	return pid;
}

static void kill_and_reap(pid_t pid)
{
	int status;

	MUST(kill(pid, SIGKILL));
	MUST(waitpid(pid, &status, 0));
	CHECK(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
}

/* Freed lazily, its pages keep memory full and the kernel reclaiming, and nobody is killed for it. */
static void hog_memory(void)
{
	struct sysinfo machine;

	sysinfo(&machine);
	size_t bytes = machine.totalram * machine.mem_unit * 2 / MEGABYTE * MEGABYTE;
	char *hoard = (char *)MUST(mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));

	for (size_t at = 0;; at = (at + MEGABYTE) % bytes) {
		MUST(madvise(hoard + at, MEGABYTE, MADV_POPULATE_WRITE));
		MUST(madvise(hoard + at, MEGABYTE, MADV_FREE));
		sysinfo(&machine);
		if (machine.freeram < machine.totalram / 8)
			usleep(500000);
	}
}

static void run_shrinkers(void)
{
	int fd = MUST(open("/proc/sys/vm/drop_caches", O_WRONLY));

	MUST(write(fd, "2", 1));
	MUST(close(fd));
	ledger->tally.reclaims++;
}

/* Returns a descriptor through which the device can be opened even when it has no name any more. */
static int make_device(void)
{
	struct binderfs_device request = { .name = "stress" };

	mkdir(MOUNT_POINT, 0755);
	MUST(mount("binder", MOUNT_POINT, driver_name(), 0, "stats=global"));
	int control = MUST(open(MOUNT_POINT "/binder-control", O_RDONLY));

	MUST(ioctl(control, BINDER_CTL_ADD, &request));
	MUST(close(control));
	mounted = true;
	return MUST(open(MOUNT_POINT "/stress", O_PATH));
}

static void unmount(void)
{
	if (below(2))
		MUST(unlink(MOUNT_POINT "/stress"));
	MUST(umount2(MOUNT_POINT, MNT_DETACH));
	mounted = false;
	ledger->tally.unmounts++;
}

static void read_log(const char *path)
{
	static char text[65536];
	int fd = MUST(open(path, O_RDONLY));

	while (MUST(read(fd, text, sizeof text)))
		;
	MUST(close(fd));
}

static pid_t start_manager(void)
{
	int ready[2];

	MUST(pipe(ready));
	pid_t pid = fork_child();

	if (!pid)
		run_manager(device, ready[1]);
	MUST(close(ready[1]));
	MUST(read(ready[0], &(char){ 0 }, 1));
	MUST(close(ready[0]));
	return pid;
}

static void fill_seat(unsigned seat)
{
	unsigned life = seats[seat] = ++lives_begun;

	if ((life_of(life)->is_cramped = seat % 5 == 1))
		make_cgroup(life);
	pid_t pid = fork_child();

	if (!pid)
		run_worker(device, (struct seating){ seat, life }, dice);
	life_of(life)->pid = pid, due[seat] = 0, is_confined[seat] = false;
}

static void replace_worker(unsigned seat)
{
	life_of(seats[seat])->doomed = true;
	if (is_confined[seat])
		set_free(seats[seat]);
	/* While its pages are still in use. */
	remove_cgroup(seats[seat]);
	kill_and_reap(life_of(seats[seat])->pid);
	ledger->tally.kills++;
	fill_seat(seat);
}

/* A descriptor kept open would be inherited by the next worker. */
static int set_frozen(pid_t pid, bool frozen)
{
	struct binder_freeze_info request = { .pid = pid, .enable = frozen, .timeout_ms = below(2) * 50 };
	int fd = MUST(open(device, O_RDWR)), error = ioctl(fd, BINDER_FREEZE, &request) ? errno : 0;

	MUST(close(fd));
	return error;
}

static void freeze_worker(unsigned seat)
{
	struct life *life = life_of(seats[seat]);

	life->freezes++;
	int error = set_frozen(life->pid, true);

	CHECK(!error || error == EAGAIN);
	if (error) {
		life->freezes++;
		return;
	}
	if (below(2))
		MUST(kill(life->pid, SIGSTOP));
	due[seat] = seconds_now() + below(4000) / 1e3;
	ledger->tally.freezes++;
}

static void confine_worker(unsigned seat)
{
	/* Or its buffer would need no new page. */
	run_shrinkers();
	confine(seats[seat]);
	due[seat] = seconds_now() + below(4000) / 1e3, is_confined[seat] = true;
}

static void settle(unsigned seat)
{
	struct life *life = life_of(seats[seat]);

	if (life->doomed)
		return replace_worker(seat);
	if (is_confined[seat]) {
		set_free(seats[seat]);
	} else {
		CHECK_EQ(set_frozen(life->pid, false), 0);
		MUST(kill(life->pid, SIGCONT));
		life->freezes++;
	}
	due[seat] = 0, is_confined[seat] = false;
}

static void disturb(unsigned seat)
{
	struct life *life = life_of(seats[seat]);
	bool may_die = lives_begun < LIVES - SEATS - 1, started = life->tids[0];
	uint32_t choice = below(100);

	if (choice < 5 && may_die) {
		replace_worker(seat);
	} else if (choice < 8 && may_die && started && !life->doomed) {
		life->doomed = true;
		MUST(kill(life->pid, SIGUSR2));
		due[seat] = seconds_now() + below(500) / 1e3;
		ledger->tally.unmaps++;
	} else if (choice < (life->napping ? 70 : 15) && started && !due[seat]) {
		freeze_worker(seat);
	} else if (choice < (ledger->tally.full_cgroups ? 30 : 90) && life->is_cramped && started && !due[seat]) {
		confine_worker(seat);
	} else if (choice == 97 || choice == 98) {
		run_shrinkers();
	} else if (choice == 99) {
		read_log(below(2) ? "/sys/kernel/debug/binder/state" : "/sys/kernel/debug/binder/transactions");
	} else {
		for (size_t i = 0; i < COUNT_OF(life->tids); i++)
			if (life->tids[i] && below(2))
				tgkill(life->pid, life->tids[i], SIGUSR1);
	}
}

/* On a slow machine few workers are ever quiet enough to be frozen, so chance may not find one. */
static void freeze_nappers(void)
{
	for (unsigned seat = 0; seat < SEATS; seat++)
		if (life_of(seats[seat])->napping && !due[seat])
			freeze_worker(seat);
}

/* On a slow machine, disturbances at a fixed rate would leave no time for calls. */
static void let_calls_through(void)
{
	unsigned long wanted = ledger->tally.replies + REPLIES_BETWEEN_DISTURBANCES;
	double latest = seconds_now() + 0.3;

	do usleep(below(30000)); while (ledger->tally.replies < wanted && seconds_now() < latest);
}

static void cause_chaos(double seconds)
{
	double start = seconds_now(), unmount_at = start + seconds * below(100) / 100;

	for (double now = start; now < start + seconds; now = seconds_now()) {
		if (ledger->failed)
			FAIL("a worker has failed");
		for (unsigned seat = 0; seat < SEATS; seat++)
			if (due[seat] && due[seat] < now)
				settle(seat);
		if (mounted && now > unmount_at)
			unmount();
		disturb(below(SEATS));
		if (!ledger->tally.freeze_notices || !ledger->tally.frozen_replies)
			freeze_nappers();
		let_calls_through();
	}
	for (unsigned seat = 0; seat < SEATS; seat++)
		if (due[seat])
			settle(seat);
}

static void audit(void)
{
	ledger->round->pause = true;
	for (unsigned seat = 0; seat < SEATS; seat++)
		AWAIT(life_of(seats[seat])->resting, "life %u (pid %d) got no answer", seats[seat], life_of(seats[seat])->pid);
	for (unsigned seat = 0; seat < SEATS; seat++) {
		struct life *life = life_of(seats[seat]);

		for (unsigned from = 1; from <= lives_begun; from++) {
			typeof(life->streams[0]) *stream = &life->streams[from];

			AWAIT(stream->received >= stream->accepted, "life %u received %u of the %u one-way calls of life %u",
			      seats[seat], stream->received, stream->accepted, from);
			/* A sender may have died before it could book its last call. */
			CHECK(stream->received <= stream->accepted + life_of(from)->doomed);
		}
	}
	for (unsigned seat = 0; seat < SEATS; seat++) {
		struct life *life = life_of(seats[seat]);

		AWAIT(!life->weak_balance && !life->strong_balance, "life %u (pid %d) is left with %d weak and %d strong references",
		      seats[seat], life->pid, life->weak_balance, life->strong_balance);
		for (size_t i = 0; i < COUNT_OF(life->tids) && life->tids[i]; i++)
			AWAIT(!real_time_level(life->tids[i]), "thread %d of life %u has kept a loan", life->tids[i], seats[seat]);
	}
	ledger->round->pause = false;
}

/* Kills everybody at once in the middle of their calls. The manager goes last: they rely on it. */
static void end_round(pid_t manager)
{
	usleep(300000);
	for (unsigned seat = 0; seat < SEATS; seat++)
		life_of(seats[seat])->doomed = true;
	for (unsigned seat = 0; seat < SEATS; seat++)
		MUST(kill(life_of(seats[seat])->pid, SIGKILL));
	for (unsigned seat = 0; seat < SEATS; seat++)
		kill_and_reap(life_of(seats[seat])->pid);
	kill_and_reap(manager);
	for (unsigned life = 1; life <= lives_begun; life++)
		remove_cgroup(life);
}

static void run_round(double seconds)
{
	int node = make_device();

	snprintf(device, sizeof device, "/proc/self/fd/%d", node);
	ledger->round = shared_memory(sizeof *ledger->round), lives_begun = 0;
	pid_t manager = start_manager();

	for (unsigned seat = 0; seat < SEATS; seat++)
		fill_seat(seat);
	cause_chaos(seconds);
	audit();
	end_round(manager);
	if (mounted)
		unmount();
	MUST(close(node));
	MUST(munmap(ledger->round, sizeof *ledger->round));

	int stats = census_open();

	CHECK_CENSUS(census_await_procs(stats, 0), (struct census){ 0 });
	MUST(close(stats));
	CHECK(!ledger->failed);
}

static bool everything_happened(void)
{
#define HAPPENED(name) ledger->tally.name &&
	return TALLIES(HAPPENED) true;
}

int main(int argc, char **argv)
{
	if (argc != 3) {
		fprintf(stderr, "usage: %s SECONDS SEED\n", argv[0]);
		return 2;
	}
	int seconds = atoi(argv[1]), extra_rounds = 0;
	double start = seconds_now();

	dice = strtoull(argv[2], NULL, 0);
	ledger = shared_memory(sizeof *ledger);
	dprintf(STDOUT_FILENO, "# seed %" PRIu64 ", %d workers, %ld processors\n", dice, SEATS, sysconf(_SC_NPROCESSORS_ONLN));
	/* Ahead of the workers, or a slow machine would see few disturbances. */
	MUST(sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK, &(struct sched_param){ 40 }));
	pid_t hog = fork_child();

	if (!hog)
		hog_memory();
	for (int round = 1; seconds_now() < start + seconds || !everything_happened(); round++) {
		if (seconds_now() >= start + seconds && ++extra_rounds > EXTRA_ROUNDS)
			FAIL("some kind of event never happened");
		run_round(seconds < ROUND_SECONDS ? seconds : ROUND_SECONDS);
		dprintf(STDOUT_FILENO, "# round %d: %lu replies after %.0f s\n", round, ledger->tally.replies, seconds_now() - start);
	}
	kill_and_reap(hog);
#define REPORT(name) dprintf(STDOUT_FILENO, "# %9lu " #name "\n", ledger->tally.name);
	TALLIES(REPORT)
	return 0;
}
