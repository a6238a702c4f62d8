// SPDX-License-Identifier: GPL-2.0
/* Reads files, and looks for patterns in them. */
#include <regex.h>

#include "logs.h"

#define EXPANDED(format) ({ \
	char *text_; \
	va_list arguments_; \
	va_start(arguments_, format); \
	MUST(vasprintf(&text_, format, arguments_)); \
	va_end(arguments_); \
	text_; \
})

char *text_of(const char *format, ...)
{
	return EXPANDED(format);
}

char *read_file(const char *path, ...)
{
	const char *name = EXPANDED(path);
	FILE *file = fopen(name, "re");
	char *text = NULL;
	size_t size = 0;

	if (!file)
		FAIL("%s: %s", name, strerror(errno));
	bool empty = getdelim(&text, &size, '\0', file) < 0;

	CHECK(feof(file));
	fclose(file);
	return empty ? "" : text;
}

void write_file(const char *path, const char *text)
{
	int fd = MUST(open(path, O_WRONLY | O_TRUNC));

	CHECK_EQ(write(fd, text, strlen(text)), strlen(text));
	close(fd);
}

/* Counts the matches, and leaves the first one's first group in *number. */
static int search(const char *text, const char *pattern, long *number)
{
	regex_t regex;
	regmatch_t match[2];
	int count = 0;

	if (regcomp(&regex, pattern, REG_EXTENDED | REG_NEWLINE))
		FAIL("bad pattern %s", pattern);
	for (; *text && !regexec(&regex, text, 2, match, count ? REG_NOTBOL : 0); text += match->rm_eo)
		if (!count++ && match[1].rm_so >= 0)
			*number = atol(text + match[1].rm_so);
	regfree(&regex);
	return count;
}

int matches(const char *text, const char *pattern, ...)
{
	return search(text, EXPANDED(pattern), &(long){ 0 });
}

long expect_at(const char *file, int line, const char *text, const char *pattern, ...)
{
	const char *wanted = EXPANDED(pattern);
	long number = 0;

	if (search(text, wanted, &number))
		return number;
	for (char *rest = strdup(text), *one; (one = strsep(&rest, "\n"));)
		dprintf(STDOUT_FILENO, "#   %s\n", one);
	fail_at(file, line, "the text above has no %s", wanted);
}
