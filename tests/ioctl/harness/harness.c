// SPDX-License-Identifier: GPL-2.0
/* Chooses the tests, runs each in its own process group under a time limit, and prints TAP. */
#include "harness.h"
#include "system.h"

#include <fnmatch.h>
#include <getopt.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/pidfd.h>
#include <sys/prctl.h>

static const char usage[] =
	"usage: ioctl [OPTION]... [PATTERN]...\n"
	"Tests the loaded Binder driver. Run it as root, in a guest. A pattern, such as 'death/*' or\n"
	"'*scenario_07*', chooses among the tests that apply to this driver and kernel.\n"
	"  --c-driver            the driver is Linux's C one\n"
	"  --compat-client FILE  adds the tests that need this 32-bit program\n"
	"  --policy FILE         adds the tests that load this SELinux policy, for good\n"
	"  --module FILE         adds the tests that unload and load this module\n"
	"  --timeout SECONDS     for each test (default: 90)\n"
	"  --list                only names the tests\n";

enum { MAX_TESTS = 512, MAX_PLACES = 16 };

struct options options;

static struct test tests[MAX_TESTS];
static size_t test_count;
static int timeout_seconds = 90;

/* Shared by all the processes of a test. */
static struct {
	unsigned used;
	struct place of[MAX_PLACES];
} *places;
static __thread struct place *place;
static int failure = -1;

void register_test(struct test test)
{
	CHECK(test_count < MAX_TESTS);
	tests[test_count++] = test;
}

struct place *own_place(void)
{
	if (!place) {
		place = &places->of[__atomic_fetch_add(&places->used, 1, __ATOMIC_RELAXED) % MAX_PLACES];
		*place = (struct place){ "the start", 0 };
	}
	return place;
}

void reach(const char *file, int line)
{
	*own_place() = (struct place){ file, line };
}

static void forget_place(void)
{
	place = NULL;
}

void check_failed(void)
{
	if (failure >= 0)
		eventfd_write(failure, 1);
}

void exec_into(const char *name)
{
	execl("/proc/self/exe", "ioctl", "--after-exec", name, NULL);
	FAIL("exec: %s", strerror(errno));
}

static const char *full_name(const struct test *test)
{
	const char *topic = strrchr(test->file, '/') + 1;

	return format("%.*s/%s", (int)strcspn(topic, "."), topic, test->name);
}

#define STATS "/sys/kernel/debug/binder/stats"

/* The sum of the driver's counts of live processes, threads, objects, handles, calls and notices. */
static long live_objects(void)
{
	long sum = 0;

	for (char *at = read_file(STATS); (at = strstr(at, ": active ")); at++)
		sum += atol(at + strlen(": active "));
	return sum;
}

/* A driver may release a process a moment after its last descriptor was closed. */
static bool left_nothing(long before)
{
	for (int tries = 0; live_objects() > before; tries++) {
		if (tries == timeout_seconds * 50) {
			printf("# the driver holds %ld objects more than before:\n", live_objects() - before);
			for (char *line = strtok(read_file(STATS), "\n"); line; line = strtok(NULL, "\n"))
				if (strstr(line, ": active "))
					printf("#   %s\n", line);
			return false;
		}
		usleep(5000);
	}
	return true;
}

static void show_places(void)
{
	for (unsigned i = 0; i < places->used && i < MAX_PLACES; i++)
		printf("#   a thread had reached %s:%d\n", places->of[i].file, places->of[i].line);
}

static bool passes(const struct test *test)
{
	long before = live_objects();
	int status;

	places->used = 0;
	failure = new_event();
	pid_t pid = MUST(fork());
	if (pid == 0) {
		MUST(setpgid(0, 0));
		test->body();
		_exit(0);
	}
	setpgid(pid, pid);

	struct pollfd ends[] = { { MUST(pidfd_open(pid, 0)), POLLIN, 0 }, { failure, POLLIN, 0 } };
	bool in_time = MUST(poll(ends, COUNT(ends), timeout_seconds * 1000));
	/* Now, because what a process makes of the killing of another is of no account. */
	bool complained = is_readable(failure);

	kill(-pid, SIGKILL);
	MUST(waitpid(pid, &status, 0));
	while (wait(NULL) > 0)
		;
	bool passed = status == 0 && !complained;

	close(ends[0].fd);
	close(failure);
	failure = -1;
	if (!in_time)
		printf("# still running after %d s\n", timeout_seconds);
	else if (!complained && status)
		printf("# ended with wait status %#x\n", status);
	if (!passed)
		show_places();
	return left_nothing(before) && passed;
}

static unsigned conditions_met(void)
{
	const char *filesystems = read_file("/proc/filesystems");
	/* AppArmor labels tasks, but not the credentials that the C driver asks about. */
	bool labels = strstr(filesystems, "\tselinuxfs\n") ||
		      (!options.c_driver && access("/proc/sys/kernel/apparmor_display_secid_mode", F_OK) == 0);
	struct sched_attr own;

	MUST(sched_getattr(0, &own, sizeof own, 0));
	return (options.c_driver ? 0 : OURS) | (own.sched_runtime ? SLICES : 0) |
	       (!options.c_driver || strstr(filesystems, "\tbinder\n") ? BINDERFS : 0) |
	       (labels ? LABELS : NO_LABELS) | (options.policy ? POLICY : 0) | (options.compat_client ? COMPAT : 0) |
	       (options.module ? RELOAD : 0);
}

/* With binderfs, the C driver makes no nodes in /dev. */
static void link_devices_from_binderfs(void)
{
	MUST(mkdir("/dev/binderfs", 0755));
	MUST(mount("binder", "/dev/binderfs", "binder", 0, NULL));
	MUST(symlink("binderfs/binder", "/dev/binder"));
	MUST(symlink("binderfs/hwbinder", "/dev/hwbinder"));
	MUST(symlink("binderfs/vndbinder", "/dev/vndbinder"));
}

/* Keeps the tests that apply and that a pattern names. A pattern that names none is a mistake. */
static void choose_tests(char **patterns, int pattern_count)
{
	unsigned met = conditions_met();
	bool used[pattern_count + 1];
	size_t kept = 0;

	memset(used, 0, sizeof used);
	for (size_t i = 0; i < test_count; i++) {
		bool wanted = pattern_count == 0;

		if (tests[i].conditions & ~met)
			continue;
		for (int p = 0; p < pattern_count; p++)
			if (fnmatch(patterns[p], full_name(&tests[i]), 0) == 0)
				wanted = used[p] = true;
		if (wanted)
			tests[kept++] = tests[i];
	}
	test_count = kept;
	for (int p = 0; p < pattern_count; p++) {
		if (!used[p]) {
			printf("Bail out! No test that applies here matches %s\n", patterns[p]);
			exit(1);
		}
	}
}

static void run_after_exec(const char *name)
{
	for (size_t i = 0; i < test_count; i++) {
		if (tests[i].conditions == AFTER_EXEC && strcmp(tests[i].name, name) == 0) {
			tests[i].body();
			exit(0);
		}
	}
	FAIL("there is no %s", name);
}

int main(int argc, char **argv)
{
	static const struct option known[] = {
		{ "c-driver", no_argument, NULL, 'c' }, { "compat-client", required_argument, NULL, '3' },
		{ "policy", required_argument, NULL, 'p' }, { "module", required_argument, NULL, 'm' },
		{ "timeout", required_argument, NULL, 't' }, { "list", no_argument, NULL, 'l' },
		{ "after-exec", required_argument, NULL, 'x' }, { "help", no_argument, NULL, 'h' }, { 0 },
	};
	bool list = false;
	size_t failed = 0;

	setvbuf(stdout, NULL, _IOLBF, 0);
	places = (void *)MUST(mmap(NULL, sizeof *places, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
	pthread_atfork(NULL, NULL, forget_place);
	for (int option; (option = getopt_long(argc, argv, "h", known, NULL)) != -1;) {
		switch (option) {
		case 'c': options.c_driver = true; break;
		case '3': options.compat_client = optarg; break;
		case 'p': options.policy = optarg; break;
		case 'm': options.module = optarg; break;
		case 't': CHECK((timeout_seconds = atoi(optarg)) > 0); break;
		case 'l': list = true; break;
		case 'x': run_after_exec(optarg); break;
		default: fputs(usage, stdout); return option == 'h' ? 0 : 2;
		}
	}
	choose_tests(argv + optind, argc - optind);
	if (list) {
		for (size_t i = 0; i < test_count; i++)
			puts(full_name(&tests[i]));
		return 0;
	}

	if (options.c_driver && access("/dev/binder", F_OK))
		link_devices_from_binderfs();
	MUST(prctl(PR_SET_CHILD_SUBREAPER, 1));
	printf("TAP version 13\n1..%zu\n", test_count);
	for (size_t i = 0; i < test_count; i++) {
		bool passed = passes(&tests[i]);

		printf("%s %zu %s\n", passed ? "ok" : "not ok", i + 1, full_name(&tests[i]));
		failed += !passed;
	}
	printf("# Totals: pass:%zu fail:%zu\n", test_count - failed, failed);
	return failed != 0;
}
