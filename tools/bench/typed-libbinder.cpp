// SPDX-License-Identifier: GPL-2.0
// libbinder's typed call on a device.
#include <binder/IPCThreadState.h>
#include <binder/ProcessState.h>

#include "libbinder-echo.h"

// libbinder's context manager asks for a security context with each call, so Echo is another object.
struct Manager : BBinder {
	status_t onTransact(uint32_t, const Parcel &, Parcel *reply, uint32_t) override
	{
		return reply->writeStrongBinder(sp<Echo>::make());
	}
};

int main()
{
	pid_t server = fork();
	sp<IBinder> echo;
	Parcel found;

	if (!server) {
		IPCThreadState::self()->setTheContextObject(sp<Manager>::make());
		NEED(ProcessState::self()->becomeContextManager());
		IPCThreadState::self()->joinThreadPool();
	}
	ProcessState::self()->startThreadPool();
	while (!(echo = ProcessState::self()->getContextObject(nullptr)))
		usleep(100000);
	NEED(!echo->transact(IBinder::FIRST_CALL_TRANSACTION, Parcel(), &found) && (echo = found.readStrongBinder()));
	for (int i = 0; i < calls; i++)
		call(echo);
	asm volatile("nopl 0x0b1d0001(%rax)");
	for (int i = 0; i < calls; i++)
		call(echo);
	asm volatile("nopl 0x0b1d0002(%rax)");
	printf("workload typed-libbinder %d\n", calls);
	kill(server, SIGKILL);
	return 0;
}
