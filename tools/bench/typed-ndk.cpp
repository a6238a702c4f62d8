// SPDX-License-Identifier: GPL-2.0
// The typed call on what `aidl --lang=ndk` generates. The workload is named after the program.
#include <android/binder_manager.h>
#include <android/binder_process.h>

#include "IAdder.cpp"

static const int calls = 500;

struct Adder : aidl::BnAdder {
	ndk::ScopedAStatus add(int32_t first, int32_t second, const std::string &note, int32_t *sum) override
	{
		*sum = first + second + note.size();
		return ndk::ScopedAStatus::ok();
	}
};

static void call_often(aidl::IAdder &adder)
{
	const std::string note = "hello";

	for (int32_t done = 0, sum; done < calls; done++)
		if (!adder.add(30, 7, note, &sum).isOk() || sum != 42)
			abort();
}

int main()
{
	const char *name = program_invocation_short_name;
	const pid_t server = fork();

	if (!server) {
		if (AServiceManager_addService(ndk::SharedRefBase::make<Adder>()->asBinder().get(), name) == EX_NONE)
			ABinderProcess_joinThreadPool();
		abort();
	}
	ABinderProcess_startThreadPool();
	const auto adder = aidl::IAdder::fromBinder(ndk::SpAIBinder(AServiceManager_waitForService(name)));
	call_often(*adder);
	asm volatile("nopl 0x0b1d0001(%rax)");
	call_often(*adder);
	asm volatile("nopl 0x0b1d0002(%rax)");
	printf("workload %s %d\n", name, calls);
	return kill(server, SIGKILL);
}
