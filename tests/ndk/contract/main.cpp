// SPDX-License-Identifier: GPL-2.0
// What the library does with nulls, misuse and the edges of its functions. Android's library passes the
// same cases, which shows that they expect the right thing. It is one unit, so that it compiles quickly.
//
// usage: contract [CASE]    runs one, or lists them
#include <android/binder_ibinder_platform.h>
#include <android/binder_manager.h>
#include <android/binder_parcel_platform.h>
#include <android/binder_process.h>
#include <android/binder_stability.h>
#include <dirent.h>
#include <fcntl.h>
#include <poll.h>

#include <map>

#include "../expect.h"

static std::map<std::string, void (*)()> cases;

#define CASE(name)                                                \
	static void name();                                       \
	static const bool name##_is_known = cases[#name] = name;  \
	static void name()

#include "stage.h"

#include "objects.h"
#include "parcels.h"
#include "processes.h"
#include "differences.h"

int main(int count, char **arguments)
{
	if (count == 2)
		cases.at(arguments[1])();
	else
		for (const auto &[name, run] : cases)
			puts(name.c_str());
	fflush(stdout);
	_exit(0);
}
