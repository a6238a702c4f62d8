// SPDX-License-Identifier: GPL-2.0
/*
 * Plays seeded random sequences of commands, valid and invalid, from three processes of three
 * threads each. `record` writes down what the loaded driver answers; `compare` plays the same
 * seeds and fails where the loaded driver answers otherwise.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <sys/wait.h>

#include "differential.h"

/* With this many sequences, every kind of return must have occurred. */
enum { SEQUENCES_FOR_COVERAGE = 200 };

int files[FILES];
const char *device;
static uint64_t first_seed, sequences;

static void play(void)
{
	uint64_t mismatches = 0;

	for (uint64_t seed = first_seed; seed < first_seed + sequences; seed++) {
		transcript_begin(seed);
		run_sequence(seed);
		transcript_end();
		mismatches += transcript_diverged();
	}
	bool covered = report_returns_seen() || sequences < SEQUENCES_FOR_COVERAGE;

	printf("# %" PRIu64 " sequences from seed %" PRIu64 ", %" PRIu64 " differ\n", sequences, first_seed, mismatches);
	exit(mismatches || !covered);
}

int main(int argc, char **argv)
{
	int status;

	if (argc != 6 || (strcmp(argv[1], "record") && strcmp(argv[1], "compare"))) {
		fprintf(stderr, "usage: %s record|compare TRANSCRIPT DEVICE FIRST_SEED COUNT\n", argv[0]);
		return 2;
	}
	(strcmp(argv[1], "record") ? transcript_expect : transcript_record)(argv[2]);
	device = argv[3], first_seed = strtoull(argv[4], NULL, 0), sequences = strtoull(argv[5], NULL, 0);
	/* A file's position tells a receiver which one it has been given. */
	for (int i = 0; i < FILES; i++)
		MUST(lseek(files[i] = MUST(memfd_create("passed", 0)), i, SEEK_SET));
	start_actors(play);
	MUST(wait(&status));
	return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
