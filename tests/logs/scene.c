// SPDX-License-Identifier: GPL-2.0
/* Puts processes into known states, for the logs to tell of. */
#include <linux/android/binderfs.h>
#include <signal.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "logs.h"

void mount_with(const char *directory, const char *device)
{
	struct binderfs_device request = {};

	CHECK(!mkdir(directory, 0755) || errno == EEXIST);
	MUST(mount("binder", directory, driver_name(), 0, "stats=global"));
	int control = MUST(open(text_of("%s/binder-control", directory), O_RDONLY));

	snprintf(request.name, sizeof request.name, "%s", device);
	MUST(ioctl(control, BINDER_CTL_ADD, &request));
	close(control);
}

void become(uid_t user)
{
	MUST(setresgid(user, user, user));
	MUST(setresuid(user, user, user));
	MUST(prctl(PR_SET_DUMPABLE, 1));
}

void join(pid_t child)
{
	int status;

	MUST(waitpid(child, &status, 0));
	CHECK_EQ(status, 0);
}

static void wait_until_done(struct actor actor)
{
	CHECK_EQ(read(actor.socket, &(char){ 0 }, 1), 1);
}

struct actor start(const char *name, const char *device)
{
	int sockets[2];

	MUST(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, sockets));
	struct actor actor = { MUST(fork()), sockets[0] };

	if (!actor.pid) {
		struct wire w;
		deed *next_deed;

		MUST(prctl(PR_SET_NAME, name));
		wire_open(&w, device, MAP_BYTES);
		while (write(sockets[1], "", 1) == 1 && read(sockets[1], &next_deed, sizeof next_deed) > 0)
			next_deed(&w);
		_exit(1);
	}
	close(sockets[1]);
	wait_until_done(actor);
	return actor;
}

void act(struct actor actor, deed *deed)
{
	MUST(write(actor.socket, &deed, sizeof deed));
	wait_until_done(actor);
}

void stop(struct actor actor)
{
	MUST(kill(actor.pid, SIGKILL));
	MUST(waitpid(actor.pid, NULL, 0));
	close(actor.socket);
}

void manage(struct wire *w)
{
	struct flat_binder_object node = { { BINDER_TYPE_BINDER }, 0, { MANAGER_NODE }, 0x2000 };

	MUST(ioctl(w->fd, BINDER_SET_CONTEXT_MGR_EXT, &node));
	MUST(ioctl(w->fd, BINDER_SET_MAX_THREADS, &(uint32_t){ 3 }));
	put(w, BC_ENTER_LOOPER, NULL);
	flush(w);
}

/* Sends 32 bytes with one object, and does not wait. */
void call(struct wire *w)
{
	struct parcel parcel = {};

	add_node(&parcel, BINDER_TYPE_BINDER, CLIENT_NODE, 0);
	add_bytes(&parcel, "12345678", 8);
	put_call(w, message(0, CALL_CODE, TF_ACCEPT_FDS, &parcel));
	flush(w);
}

/* Keeps the call's object as handle 1, and watches it. */
void take_call(struct wire *w)
{
	CHECK_EQ(await(w).code, BR_TRANSACTION);
	put(w, BC_ACQUIRE, &(uint32_t){ 1 });
	put(w, BC_REQUEST_DEATH_NOTIFICATION, &(struct binder_handle_cookie){ 1, 1 });
	flush(w);
}

void answer(struct wire *w)
{
	struct parcel parcel = {};

	add_bytes(&parcel, "1234", 4);
	put_reply(w, message(0, 0, 0, &parcel));
	flush(w);
}

void take_reply(struct wire *w)
{
	CHECK_EQ(await(w).code, BR_REPLY);
}

uint32_t send_bytes(struct wire *w, uint32_t handle, uint32_t flags, size_t size)
{
	static char bytes[2 * MAP_BYTES];
	struct binder_transaction_data_sg m = message(handle, POST_CODE, flags, NULL);

	m.transaction_data.data_size = size;
	m.transaction_data.data.ptr.buffer = ADDRESS(bytes);
	put_call(w, m);
	return next(w).code;
}

void post(struct wire *w)
{
	CHECK_EQ(send_bytes(w, 0, TF_ONE_WAY, 1000), BR_TRANSACTION_COMPLETE);
}

void call_nobody(struct wire *w)
{
	CHECK_EQ(send_bytes(w, BAD_HANDLE, 0, 12), BR_FAILED_REPLY);
}

void call_too_large(struct wire *w)
{
	CHECK_EQ(send_bytes(w, 0, 0, 2 * MAP_BYTES), BR_FAILED_REPLY);
}

struct scene stage(void)
{
	struct scene s;

	mount_with(MOUNT, "stage");
	s.server = start("server", DEVICE);
	s.client = start("client", DEVICE);
	s.poster = start("poster", DEVICE);
	s.idler = start("idler", DEVICE);
	act(s.server, manage);
	act(s.client, call);
	act(s.server, take_call);
	act(s.poster, post);
	act(s.poster, post);
	act(s.poster, call_nobody);
	return s;
}
