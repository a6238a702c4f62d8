// SPDX-License-Identifier: GPL-2.0
/* Cgroups that hold only a worker's buffer, and under half of that. */
#include <sys/stat.h>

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
	write_text(path_of(life, "memory.max"), "112K");
}

void map_in_cgroup(struct wire *w, size_t bytes, unsigned life)
{
	write_text(path_of(life, "cgroup.procs"), "0");
	wire_map(w, bytes);
	write_text(ROOT "/cgroup.procs", "0");
}

void remove_cgroup(unsigned life)
{
	if (access(path_of(life, ""), F_OK))
		return;
	CHECK_EQ(read_number(path_of(life, "memory.events"), "\noom "), 0);
	MUST(rmdir(path_of(life, "")));
}
