// SPDX-License-Identifier: GPL-2.0
// The typed call of tests/rsbinder through Android's libbinder, with the steps of AIDL's C++ stubs.
#include <binder/Binder.h>
#include <binder/Parcel.h>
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
