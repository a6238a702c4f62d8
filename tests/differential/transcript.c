// SPDX-License-Identifier: GPL-2.0
/* The text of what was done and answered: written for one driver, compared for the next. */
#include <inttypes.h>
#include <sys/stat.h>

#include "differential.h"

enum { MISMATCHES_SHOWN_WHOLE = 3 };

static char text[1 << 20];
static size_t length;
static int recording = -1;
static const char *expected, *expected_end;
static bool diverged;
static uint64_t current_seed;

void transcript_record(const char *path)
{
	recording = MUST(open(path, O_WRONLY | O_CREAT | O_TRUNC, 0644));
}

void transcript_expect(const char *path)
{
	int fd = MUST(open(path, O_RDONLY));
	struct stat status;

	MUST(fstat(fd, &status));
	expected = (const char *)MUST(mmap(NULL, status.st_size, PROT_READ, MAP_PRIVATE, fd, 0));
	expected_end = expected + status.st_size;
	/* fd stays open, so that descriptors have the numbers that they had while recording. */
}

static int line_length(const char *line, const char *end)
{
	const char *newline = memchr(line, '\n', end - line);

	return (newline ? newline : end) - line;
}

static void show_mismatch(const char *line)
{
	static int shown;
	const char *end = text + length;

	if (shown++ < MISMATCHES_SHOWN_WHOLE)
		for (const char *at = text; at < line; at += line_length(at, end) + 1)
			printf("#   %.*s\n", line_length(at, end), at);
	printf("# seed %" PRIu64 " differs at byte %td\n#   expected: %.*s\n#   got:      %.*s\n", current_seed, line - text,
	       line_length(expected, expected_end), expected, line_length(line, end), line);
	fflush(stdout);
}

void note(const char *format, ...)
{
	char *line = text + length;
	va_list arguments;

	if (diverged)
		return;
	CHECK(length < sizeof text - 1024);
	va_start(arguments, format);
	size_t bytes = vsnprintf(line, 1024, format, arguments);
	va_end(arguments);
	line[bytes++] = '\n';
	length += bytes;
	if (!expected)
		return;
	diverged = bytes > (size_t)(expected_end - expected) || memcmp(line, expected, bytes);
	if (diverged)
		show_mismatch(line);
	else
		expected += bytes;
}

void transcript_begin(uint64_t seed)
{
	if (diverged) {
		const char *next_seed = memmem(expected - 1, expected_end - expected + 1, "\nseed ", 6);

		CHECK(next_seed);
		expected = next_seed + 1;
	}
	length = 0, diverged = false, current_seed = seed;
	note("seed %" PRIu64, seed);
}

bool transcript_diverged(void)
{
	return diverged;
}

void transcript_end(void)
{
	note("end");
	if (recording >= 0)
		CHECK_EQ(write(recording, text, length), length);
}
