// SPDX-License-Identifier: GPL-2.0
// A program that was compiled against Android's header for sockets. It needs no driver.
//
// usage: sockets bound|bootstrap|preconnected|inet|vsock|descriptors|refusals
#include <android/binder_ibinder.h>
#include <android/binder_parcel.h>
#include <binder_rpc_unstable.hpp>
#include <linux/vm_sockets.h>
#include <string>
#include <sys/stat.h>
#include <sys/un.h>
#include <thread>

#include "expect.h"

extern "C" void ARpcServer_allowPlainTcp(ARpcServer *server);

enum { USER = FIRST_CALL_TRANSACTION, CALL_BACK, TAKE_FILE };
using Mode = ARpcSession_FileDescriptorTransportMode;
static const sockaddr_un place = { AF_UNIX, "/dev/socket/rpc" };

static AIBinder_Class *kind();

template <class Write> static binder_status_t call(AIBinder *object, transaction_code_t code, int32_t *answer, Write write)
{
	AParcel *data, *reply = nullptr;

	EXPECT(AIBinder_associateClass(object, kind()) && !AIBinder_prepareTransaction(object, &data));
	binder_status_t status = write(data);
	if (!status)
		status = AIBinder_transact(object, code, &data, &reply, 0);
	EXPECT(status || !AParcel_readInt32(reply, answer));
	AParcel_delete(reply);
	return status;
}

static int32_t user_by(AIBinder *object)
{
	int32_t user;

	EXPECT(!call(object, USER, &user, [](AParcel *) { return STATUS_OK; }));
	return user;
}

static binder_status_t answer(AIBinder *, transaction_code_t code, const AParcel *data, AParcel *reply)
{
	AIBinder *other;
	int32_t number = AIBinder_getCallingUid();

	if (code == CALL_BACK) {
		EXPECT(!AParcel_readStrongBinder(data, &other));
		number = AIBinder_ping(other) + 42;
		AIBinder_decStrong(other);
	} else if (code == TAKE_FILE) {
		EXPECT(!AParcel_readParcelFileDescriptor(data, &number));
		number = write(number, "x", 1);
	}
	return AParcel_writeInt32(reply, number);
}

static AIBinder_Class *kind()
{
	static auto *it = AIBinder_Class_define("test.ISockets", [](void *) -> void * { return nullptr; }, [](void *) {}, answer);
	return it;
}

static AIBinder *object() { return AIBinder_new(kind(), nullptr); }

static ARpcServer *bound_server()
{
	int fd = socket(AF_UNIX, SOCK_STREAM, 0);

	mkdir("/dev/socket", 0755);
	unlink(place.sun_path);
	EXPECT(!bind(fd, (const sockaddr *)&place, sizeof(place)));
	return ARpcServer_newBoundSocket(object(), fd);
}

static int connection(void *)
{
	int fd = socket(AF_UNIX, SOCK_STREAM, 0);

	return connect(fd, (const sockaddr *)&place, sizeof(place)) ? -1 : fd;
}

// A call, a callback, and the end of the server.
template <class Connect> static void life(ARpcServer *server, int32_t user, Connect connect)
{
	ARpcSession *session = ARpcSession_new();
	int32_t number;

	EXPECT(server);
	std::thread serving(ARpcServer_join, server);
	ARpcSession_setMaxIncomingThreads(session, 1);
	AIBinder *root = connect(session);
	ARpcSession_free(session);
	EXPECT(root && AIBinder_isRemote(root) && user_by(root) == user);
	EXPECT(!call(root, CALL_BACK, &number, [](AParcel *data) { return AParcel_writeStrongBinder(data, object()); }) && number == 42);
	EXPECT(ARpcServer_shutdown(server));
	serving.join();
	EXPECT(AIBinder_ping(root) == STATUS_DEAD_OBJECT);
	ARpcServer_free(server);
}

static void descriptors()
{
	ARpcServer *server = bound_server();
	ARpcSession *session = ARpcSession_new();
	const Mode modes[] = { Mode::None, Mode::Unix };
	int ends[2], written;
	char byte;
	auto send = [&](AParcel *data) { return AParcel_writeParcelFileDescriptor(data, ends[1]); };

	ARpcServer_setSupportedFileDescriptorTransportModes(server, modes, 2);
	ARpcServer_start(server);
	EXPECT(!pipe(ends) && call(ARpcSession_setupUnixDomainClient(session, "rpc"), TAKE_FILE, &written, send) == STATUS_FDS_NOT_ALLOWED);
	ARpcSession_setFileDescriptorTransportMode(session, Mode::Unix);
	EXPECT(!call(ARpcSession_setupUnixDomainClient(session, "rpc"), TAKE_FILE, &written, send));
	EXPECT(written == 1 && read(ends[0], &byte, 1) == 1 && byte == 'x');
}

static void refusals()
{
	ARpcSession *session = ARpcSession_new();
	ARpcServer *exposed = ARpcServer_newInet(object(), "0.0.0.0", 4001);

	EXPECT(!ARpcSession_setupUnixDomainClient(session, "absent") && !ARpcServer_newBoundSocket(object(), -1));
	ARpcServer_start(exposed);
	EXPECT(!ARpcSession_setupInet(session, "127.0.0.1", 4001) && !ARpcServer_shutdown(exposed));
	exposed = ARpcServer_newInet(object(), "0.0.0.0", 4001);
	ARpcServer_allowPlainTcp(exposed);
	ARpcServer_start(exposed);
	EXPECT(ARpcSession_setupInet(session, "127.0.0.1", 4001));
}

int main(int, char **arguments)
{
	const std::string name = arguments[1];
	int pair[2];

	EXPECT(!socketpair(AF_UNIX, SOCK_STREAM, 0, pair));
	if (name == "bound")
		life(bound_server(), geteuid(), [](auto *it) { return ARpcSession_setupUnixDomainClient(it, "rpc"); });
	else if (name == "preconnected")
		life(bound_server(), geteuid(), [](auto *it) { return ARpcSession_setupPreconnectedClient(it, connection, nullptr); });
	else if (name == "bootstrap")
		life(ARpcServer_newUnixDomainBootstrap(object(), pair[0]), -1, [&](auto *it) { return ARpcSession_setupUnixDomainBootstrapClient(it, pair[1]); });
	else if (name == "inet")
		life(ARpcServer_newInet(object(), "127.0.0.1", 4000), -1, [](auto *it) { return ARpcSession_setupInet(it, "127.0.0.1", 4000); });
	else if (name == "vsock")
		life(ARpcServer_newVsock(object(), VMADDR_CID_LOCAL, 4000), -1, [](auto *it) { return ARpcSession_setupVsockClient(it, VMADDR_CID_LOCAL, 4000); });
	else if (name == "descriptors")
		descriptors();
	else if (name == "refusals")
		refusals();
	else
		return 2;
	return 0;
}
