// SPDX-License-Identifier: GPL-2.0
// The typed call of tests/rsbinder through Android's libbinder, with the steps of AIDL's C++ stubs.
#include <binder/Binder.h>
#include <binder/IPCThreadState.h>
#include <binder/Parcel.h>
#include <binder/ProcessState.h>
#include <binder/Status.h>

using namespace android;

#define NEED(condition) ((condition) ? (void)0 : abort())

static const String16 descriptor("interop.IEcho");
static const int calls = 500;

struct Echo : BBinder {
	const String16 &getInterfaceDescriptor() const override { return descriptor; }

	status_t onTransact(uint32_t code, const Parcel &data, Parcel *reply, uint32_t flags) override
	{
		int32_t a, b;
		String16 note;

		if (code != FIRST_CALL_TRANSACTION)
			return BBinder::onTransact(code, data, reply, flags);
		NEED(data.checkInterface(this) && !data.readInt32(&a) && !data.readInt32(&b) && !data.readString16(&note));
		NEED(!binder::Status::ok().writeToParcel(reply));
		return reply->writeInt32(a + b + note.size());
	}
};

// libbinder's context manager asks for a security context with each call, so Echo is another object.
struct Manager : BBinder {
	status_t onTransact(uint32_t, const Parcel &, Parcel *reply, uint32_t) override
	{
		return reply->writeStrongBinder(sp<Echo>::make());
	}
};

static void call(const sp<IBinder> &echo)
{
	static const String16 note("hello");
	Parcel data, reply;
	binder::Status status;
	int32_t sum;

	data.markForBinder(echo);
	NEED(!data.writeInterfaceToken(descriptor) && !data.writeInt32(30) && !data.writeInt32(7) && !data.writeString16(note));
	NEED(!echo->transact(IBinder::FIRST_CALL_TRANSACTION, data, &reply));
	NEED(!status.readFromParcel(reply) && status.isOk() && !reply.readInt32(&sum) && sum == 42);
}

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
