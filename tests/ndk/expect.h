// SPDX-License-Identifier: GPL-2.0
// What the programs of this folder check with.
#pragma once
#include <stdio.h>
#include <unistd.h>

#define EXPECT(...) ((__VA_ARGS__) ? (void)0 : unmet(__FILE_NAME__, __LINE__, #__VA_ARGS__))

[[noreturn]] static void unmet(const char *file, int line, const char *condition)
{
	fprintf(stderr, "%s:%d: expected %s\n", file, line, condition);
	_exit(1);
}

// Waits for up to a minute.
template <class Condition> static bool eventually(Condition is_so)
{
	for (int tries = 0; tries < 6000 && !is_so(); tries++)
		usleep(10000);
	return is_so();
}
