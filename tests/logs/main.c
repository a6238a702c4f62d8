// SPDX-License-Identifier: GPL-2.0
/* usage: logs [TEST...]    Runs the tests, or those named, as root in the guest. Prints TAP. */
#include <sched.h>
#include <signal.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "logs.h"

static struct test {
	const char *name;
	void (*run)(void);
} tests[64];
static size_t count;

void add_test(const char *name, void (*run)(void))
{
	CHECK(count < sizeof tests / sizeof *tests);
	tests[count++] = (struct test){ name, run };
}

static bool passes(const char *name)
{
	int status;
	pid_t child = MUST(fork());

	if (!child) {
		MUST(setpgid(0, 0));
		alarm(120);
		MUST(unshare(CLONE_NEWNS));
		MUST(mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL));
		for (size_t i = 0; i < count; i++)
			if (!strcmp(tests[i].name, name)) {
				tests[i].run();
				_exit(0);
			}
		FAIL("there is no such test");
	}
	MUST(waitpid(child, &status, 0));
	kill(-child, SIGKILL);
	while (wait(NULL) > 0)
		continue;
	if (WIFSIGNALED(status))
		dprintf(STDOUT_FILENO, "# %s\n", strsignal(WTERMSIG(status)));
	return status == 0;
}

int main(int argc, char **argv)
{
	size_t planned = argc > 1 ? (size_t)argc - 1 : count;
	bool failed = false;

	MUST(prctl(PR_SET_CHILD_SUBREAPER, 1));
	dprintf(STDOUT_FILENO, "1..%zu\n", planned);
	for (size_t i = 0; i < planned; i++) {
		const char *name = argc > 1 ? argv[i + 1] : tests[i].name;
		bool ok = passes(name);

		dprintf(STDOUT_FILENO, "%s %zu - %s\n", ok ? "ok" : "not ok", i + 1, name);
		failed |= !ok;
	}
	return failed;
}
