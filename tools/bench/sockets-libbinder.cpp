// SPDX-License-Identifier: GPL-2.0
// libbinder's side of tests/rsbinder/src/bin/sockets.rs: one connection, and no descriptors.
#include <binder/RpcServer.h>
#include <binder/RpcSession.h>

#include "libbinder-echo.h"

static const char path[] = "/libbinder.socket";
static const int rounds = 200;
enum { COUNT = IBinder::FIRST_CALL_TRANSACTION + 12, TOTAL };

struct Counter : Echo {
	int32_t total = 0;

	status_t onTransact(uint32_t code, const Parcel &data, Parcel *reply, uint32_t flags) override
	{
		if (code != COUNT && code != TOTAL)
			return Echo::onTransact(code, data, reply, flags);
		NEED(data.checkInterface(this));
		if (code == COUNT) {
			total += data.readInt32();
			return OK;
		}
		NEED(!binder::Status::ok().writeToParcel(reply));
		return reply->writeInt32(total);
	}
};

static void count_one(const sp<IBinder> &echo)
{
	Parcel data, reply;

	data.markForBinder(echo);
	NEED(!data.writeInterfaceToken(descriptor) && !data.writeInt32(1));
	NEED(!echo->transact(COUNT, data, &reply, IBinder::FLAG_ONEWAY));
}

static int32_t total(const sp<IBinder> &echo)
{
	Parcel data, reply;
	binder::Status status;

	data.markForBinder(echo);
	NEED(!data.writeInterfaceToken(descriptor) && !echo->transact(TOTAL, data, &reply));
	NEED(!status.readFromParcel(reply) && status.isOk());
	return reply.readInt32();
}

template <typename Work> static void count(Work work)
{
	asm volatile("nopl 0x0b1d0001(%rax)");
	work();
	asm volatile("nopl 0x0b1d0002(%rax)");
}

int main()
{
	pid_t child = fork();
	sp<IBinder> echo;

	if (!child) {
		auto server = RpcServer::make();
		server->setRootObject(sp<Counter>::make());
		NEED(!server->setupUnixDomainServer(path));
		server->join();
	}
	sleep(1);
	count([&] {
		auto session = RpcSession::make();
		NEED(!session->setupUnixDomainClient(path));
		call(echo = session->getRootObject());
	});
	auto typed = [&] {
		for (int i = 0; i < calls; i++)
			call(echo);
	};
	auto one_way = [&] {
		int32_t wanted = total(echo) + 64 * rounds;

		for (int round = 0; round < rounds; round++) {
			for (int i = 0; i < 64; i++)
				count_one(echo);
			total(echo);
		}
		NEED(total(echo) == wanted);
	};
	typed();
	count(typed);
	one_way();
	count(one_way);
	printf("workload connect-libbinder 1\nworkload typed-libbinder %d\nworkload oneway-x64-libbinder %d\n", calls, rounds);
	fflush(stdout);
	kill(child, SIGKILL);
	_exit(0);
}
