// SPDX-License-Identifier: GPL-2.0
/* Cgroups that hold only a stopped worker, and little of what it is sent. */
#include <signal.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "ledger.h"
#include "machine.h"

#define ROOT "/sys/fs/cgroup"

static const char *path_of(unsigned life, const char *file)
{
	static char path[64];

	snprintf(path, sizeof path, ROOT "/stress-%u/%s", life, file);
	return path;
}

void make_cgroup(unsigned life)
{
	write_text(ROOT "/cgroup.subtree_control", "+memory");
	MUST(mkdir(path_of(life, ""), 0755));
	write_text(path_of(life, "memory.max"), "32K");
}

static void move(unsigned life, const char *procs)
{
	char pid[16];

	snprintf(pid, sizeof pid, "%d", life_of(life)->pid);
	write_text(procs, pid);
}

void confine(unsigned life)
{
	int status;

	MUST(kill(life_of(life)->pid, SIGSTOP));
	MUST(waitpid(life_of(life)->pid, &status, WUNTRACED));
	CHECK(WIFSTOPPED(status));
	move(life, path_of(life, "cgroup.procs"));
}

void set_free(unsigned life)
{
	move(life, ROOT "/cgroup.procs");
	MUST(kill(life_of(life)->pid, SIGCONT));
}

void remove_cgroup(unsigned life)
{
	if (access(path_of(life, ""), F_OK))
		return;
	CHECK_EQ(read_number(path_of(life, "memory.events"), "\noom "), 0);
	MUST(rmdir(path_of(life, "")));
}
