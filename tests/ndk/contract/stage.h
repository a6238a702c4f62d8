// SPDX-License-Identifier: GPL-2.0
// Objects that run a function for each call, and processes that serve them.
#include <sys/prctl.h>

// Android's headers show these to vendors only.
extern "C" void AIBinder_markVendorStability(AIBinder *);
extern "C" void AIBinder_forceDowngradeToVendorStability(AIBinder *);

using Answer = binder_status_t (*)(const AParcel *data, AParcel *reply);

static std::atomic<int> destroyed;

static AIBinder_Class *new_class(const char *name)
{
	auto on_transact = [](AIBinder *self, transaction_code_t, const AParcel *data, AParcel *reply) {
		return ((Answer)AIBinder_getUserData(self))(data, reply);
	};
	return AIBinder_Class_define(name, [](void *answer) { return answer; }, [](void *) { destroyed++; }, on_transact);
}

static AIBinder_Class *const usual_class = new_class("test.IAnswer");

static AIBinder *object(Answer answer = [](const AParcel *, AParcel *) { return 0; }, AIBinder_Class *type = usual_class)
{
	return AIBinder_new(type, (void *)answer);
}

static std::string own_name(const char *suffix = "")
{
	static const pid_t first = getpid();

	return "contract-" + std::to_string(first) + suffix;
}

// Before this process uses the device. The child ends with it.
template <class Body> static pid_t spawn(Body body)
{
	own_name();
	if (pid_t child = fork())
		return child;
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	body();
	_exit(0);
}

template <class Make> static pid_t serve(Make make, const char *suffix = "")
{
	return spawn([&] {
		EXPECT(!AServiceManager_addService(make(), own_name(suffix).c_str()));
		ABinderProcess_joinThreadPool();
	});
}

static AIBinder *find(const char *suffix = "", AIBinder_Class *type = usual_class)
{
	AIBinder *found = AServiceManager_waitForService(own_name(suffix).c_str());

	EXPECT(AIBinder_associateClass(found, type));
	return found;
}

static AParcel *last_reply;

static binder_status_t call(AIBinder *target, binder_flags_t flags = 0, int32_t argument = 0)
{
	AParcel *data;

	EXPECT(!AIBinder_prepareTransaction(target, &data) && !AParcel_writeInt32(data, argument));
	return AIBinder_transact(target, FIRST_CALL_TRANSACTION, &data, &last_reply, flags);
}

static int32_t next_number(const AParcel *parcel)
{
	int32_t number;

	EXPECT(!AParcel_readInt32(parcel, &number));
	return number;
}

static int32_t ask(AIBinder *target)
{
	EXPECT(!call(target));
	return next_number(last_reply);
}

template <class Body> static bool aborts(Body body)
{
	int status;

	return waitpid(spawn(body), &status, 0) > 0 && WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT;
}

static int entries_of(const char *path)
{
	DIR *folder = opendir(path);
	int count = -2;

	while (readdir(folder))
		count++;
	closedir(folder);
	return count;
}
