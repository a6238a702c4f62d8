// SPDX-License-Identifier: MIT OR Apache-2.0
// `libbinder-relay serve|check DEVICE`: IRelay.aidl by hand on Android's libbinder. `check` prints TAP.
#include <binder/Binder.h>
#include <binder/IPCThreadState.h>
#include <binder/Parcel.h>
#include <binder/ProcessState.h>
#include <binder/Status.h>
#include <semaphore.h>

using namespace android;
using binder::Status;

enum { ADD = IBinder::FIRST_CALL_TRANSACTION, RELAY, LATER, FAIL, HOLD, RELEASE };

static const String16 relay_name("interop.IRelay"), sum_name("interop.ISum");

// Gives the int that the method returns, if any. Its status goes to `status`.
template <typename Write>
static int call(const sp<IBinder> &object, const String16 &name, uint32_t code, Write write, Status *status = nullptr)
{
	Parcel data, reply;
	Status unwanted;

	data.writeInterfaceToken(name);
	write(data);
	if (object->transact(code, data, &reply, code == LATER ? IBinder::FLAG_ONEWAY : 0) != OK)
		abort();
	(status ? status : &unwanted)->readFromParcel(reply);
	return reply.readInt32();
}

static int add(const sp<IBinder> &object, const String16 &name, int a, int b, const char *note)
{
	return call(object, name, ADD, [&](Parcel &data) {
		data.writeInt32(a);
		data.writeInt32(b);
		data.writeString16(String16(note));
	});
}

struct Service : BBinder {
	const String16 &name;
	sem_t signal;

	Service(const String16 &name) : name(name) { sem_init(&signal, 0, 0); }
	const String16 &getInterfaceDescriptor() const override { return name; }
	virtual Status answer(uint32_t code, const Parcel &data, int *result) = 0;

	status_t onTransact(uint32_t code, const Parcel &data, Parcel *reply, uint32_t flags) override
	{
		int result = 0;

		if (code < ADD || code > RELEASE)
			return BBinder::onTransact(code, data, reply, flags);
		if (!data.checkInterface(this))
			return BAD_TYPE;
		Status status = answer(code, data, &result);
		if (code == LATER)
			return OK;
		status.writeToParcel(reply);
		return code <= RELAY ? reply->writeInt32(result) : OK;
	}
};

struct Relay : Service {
	Relay() : Service(relay_name) {}

	Status answer(uint32_t code, const Parcel &data, int *result) override
	{
		if (code == HOLD) {
			sem_wait(&signal);
		} else if (code == RELEASE) {
			sem_post(&signal);
		} else if (code == FAIL) {
			int error = data.readInt32();
			return Status::fromServiceSpecificError(error, String8(data.readString16()));
		} else {
			sp<IBinder> sum = code == ADD ? nullptr : data.readStrongBinder();
			int a = data.readInt32(), b = data.readInt32();
			*result = sum ? add(sum, sum_name, a, b, code == RELAY ? "now" : "later")
				      : a + b + data.readString16().size();
		}
		return Status::ok();
	}
};

struct Sum : Service {
	String16 note;

	Sum() : Service(sum_name) {}

	Status answer(uint32_t, const Parcel &data, int *result) override
	{
		*result = data.readInt32() + data.readInt32();
		note = data.readString16();
		sem_post(&signal);
		return Status::ok();
	}

	bool was_told(const char *wanted) { return !sem_wait(&signal) && note == String16(wanted); }
};

static void report(bool holds, const char *title)
{
	printf("%sok - libbinder calls: %s\n", holds ? "" : "not ", title);
}

static void check(const sp<IBinder> &relay)
{
	sp<Sum> sum = sp<Sum>::make();
	Status status;
	auto with_sum = [&](Parcel &data) {
		data.writeStrongBinder(sum);
		data.writeInt32(2);
		data.writeInt32(40);
	};

	puts("1..4");
	report(add(relay, relay_name, 30, 7, "hello") == 42, "a call");
	report(call(relay, relay_name, RELAY, with_sum) == 42 && sum->was_told("now"), "a callback during a call");
	call(relay, relay_name, LATER, with_sum);
	report(sum->was_told("later"), "a callback after a one-way call");
	call(relay, relay_name, FAIL, [](Parcel &data) {
		data.writeInt32(-17);
		data.writeString16(String16("why"));
	}, &status);
	report(status.serviceSpecificErrorCode() == -17 && status.exceptionMessage() == "why", "service-specific errors");
}

int main(int argc, char **argv)
{
	sp<IBinder> relay;

	if (argc != 3)
		return 2;
	sp<ProcessState> process = ProcessState::initWithDriver(argv[2]);
	process->startThreadPool();
	if (!strcmp(argv[1], "serve")) {
		IPCThreadState::self()->setTheContextObject(sp<Relay>::make());
		if (process->becomeContextManager())
			IPCThreadState::self()->joinThreadPool();
		return 1;
	}
	while (!(relay = process->getContextObject(nullptr)))
		usleep(100000);
	check(relay);
	fflush(stdout);
	_exit(0);
}
