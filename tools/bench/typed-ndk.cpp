// SPDX-License-Identifier: GPL-2.0
// The typed call on what `aidl --lang=ndk` generates. The workloads are named after the program.
#include <android/binder_manager.h>
#include <android/binder_process.h>

#include "IAdder.cpp"

static const int calls = 500, starts = 20;

struct Adder : aidl::BnAdder {
	ndk::ScopedAStatus add(int32_t first, int32_t second, const std::string &note, int32_t *sum) override
	{
		*sum = first + second + note.size();
		return ndk::ScopedAStatus::ok();
	}
};

static const char *const name = program_invocation_short_name;

static std::shared_ptr<aidl::IAdder> find()
{
	return aidl::IAdder::fromBinder(ndk::SpAIBinder(AServiceManager_waitForService(name)));
}

static void call(aidl::IAdder &adder)
{
	static const std::string note = "hello";
	int32_t sum;

	if (!adder.add(30, 7, note, &sum).isOk() || sum != 42)
		abort();
}

static void call_from_a_new_process()
{
	const pid_t client = fork();
	int status;

	if (!client) {
		call(*find());
		_exit(0);
	}
	if (waitpid(client, &status, 0) < 0 || status)
		abort();
}

template <class Operation> static void measure(const char *suffix, int count, Operation operation)
{
	for (int done = 0; done < count; done++)
		operation();
	asm volatile("nopl 0x0b1d0001(%rax)");
	for (int done = 0; done < count; done++)
		operation();
	asm volatile("nopl 0x0b1d0002(%rax)");
	printf("workload %s%s %d\n", name, suffix, count);
	// Lets the console drain outside the next count.
	sleep(1);
}

int main()
{
	const pid_t server = fork();

	if (!server) {
		if (AServiceManager_addService(ndk::SharedRefBase::make<Adder>()->asBinder().get(), name) == EX_NONE)
			ABinderProcess_joinThreadPool();
		abort();
	}
	measure("-cold", starts, call_from_a_new_process);
	ABinderProcess_startThreadPool();
	const auto adder = find();
	measure("", calls, [&] { call(*adder); });
	return kill(server, SIGKILL);
}
