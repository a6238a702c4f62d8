// SPDX-License-Identifier: GPL-2.0
/* The scenarios for everything but calls and replies. */
#include <linux/android/binderfs.h>
#include <poll.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "faults.h"

#define MOUNT_POINT "/tmp/faults"

/* Makes a call with the fault if it is the named step. */
#define STEP(name, step, call) (strcmp(name, step) ? (call) : WITH_FAULT(call))

static int error_of(long result)
{
	return result == -1 ? errno : 0;
}

static int write_with_fault(struct wire *w)
{
	int error = WITH_FAULT(exchange(w, 0));

	w->out_len = 0;
	return error;
}

bool open_and_map(struct pair *, const void *step)
{
	struct wire w = { .fd = STEP("open", step, open(DEVICE, O_RDWR)), .map_bytes = LARGEST_MAP };

	if (w.fd < 0)
		return false;
	w.map = STEP("mmap", step, mmap(NULL, w.map_bytes, PROT_READ, MAP_PRIVATE, w.fd, 0));
	bool mapped = w.map != MAP_FAILED;

	/* A mapping that failed has not used up the one that an open may have. */
	if (!mapped)
		wire_map(&w, LARGEST_MAP);
	wire_close(&w);
	return mapped;
}

bool first_use(struct pair *, const void *by_poll)
{
	struct binder_version version = { 0 };
	struct wire w;

	wire_open(&w, DEVICE, 0);
	struct pollfd wanted = { .fd = w.fd, .events = POLLIN };
	bool happened = by_poll ? WITH_FAULT(poll(&wanted, 1, 0)) >= 0 && !(wanted.revents & POLLERR) :
				  WITH_FAULT(ioctl(w.fd, BINDER_VERSION, &version)) == 0;

	CHECK(by_poll || happened == (version.protocol_version == BINDER_CURRENT_PROTOCOL_VERSION));
	wire_close(&w);
	return happened;
}

bool become_manager(struct pair *, const void *)
{
	struct flat_binder_object node = { .hdr.type = BINDER_TYPE_BINDER, .binder = FRONT_DOOR };
	struct wire w, rival;

	wire_open(&w, DEVICE, 0);
	wire_open(&rival, DEVICE, 0);
	int error = error_of(WITH_FAULT(ioctl(w.fd, BINDER_SET_CONTEXT_MGR_EXT, &node)));
	bool happened = judge(error, error_of(ioctl(rival.fd, BINDER_SET_CONTEXT_MGR, 0)) == EBUSY);

	wire_close(&w);
	wire_close(&rival);
	return happened;
}

static struct census census_now(void)
{
	int stats = census_open();
	struct census now = census_take(stats);

	MUST(close(stats));
	return now;
}

bool acquire_manager(struct pair *p, const void *)
{
	long refs = census_now().refs;
	struct wire manager;

	wire_open(&manager, DEVICE, 0);
	MUST(ioctl(manager.fd, BINDER_SET_CONTEXT_MGR, 0));
	put(&p->server, BC_ACQUIRE, &(uint32_t){ 0 });
	int error = write_with_fault(&p->server);
	bool happened = judge(error, census_now().refs == refs + 1);

	if (happened)
		put(&p->server, BC_RELEASE, &(uint32_t){ 0 });
	flush(&p->server);
	wire_close(&manager);
	return happened;
}

bool request_notice(struct pair *p, const void *command)
{
	bool death = *(const uint32_t *)command == BC_REQUEST_DEATH_NOTIFICATION;
	struct binder_handle_cookie watch = { p->handle, 7 };

	put(&p->client, *(const uint32_t *)command, &watch);
	int error = write_with_fault(&p->client);
	struct census now = census_now();

	if (!judge(error, now.deaths + now.freezes == 1))
		return false;
	if (!death) {
		EXPECT(next(&p->client), BR_FROZEN_BINDER);
		put(&p->client, BC_FREEZE_NOTIFICATION_DONE, &(binder_uintptr_t){ watch.cookie });
	}
	put(&p->client, death ? BC_CLEAR_DEATH_NOTIFICATION : BC_CLEAR_FREEZE_NOTIFICATION, &watch);
	EXPECT(next(&p->client), death ? BR_CLEAR_DEATH_NOTIFICATION_DONE : BR_CLEAR_FREEZE_NOTIFICATION_DONE);
	return true;
}

/* Returns that a read could not hand over come with the next one. */
bool read_bookkeeping(struct pair *p, const void *)
{
	struct binder_handle_cookie watch = { p->handle, 7 };
	struct parcel parcel = { 0 };

	MUST(ioctl(p->client.fd, BINDER_THREAD_EXIT, 0));
	put(&p->client, BC_REQUEST_DEATH_NOTIFICATION, &watch);
	put(&p->client, BC_CLEAR_DEATH_NOTIFICATION, &watch);
	add_node(&parcel, BINDER_TYPE_BINDER, 0x2000, 0);
	put_call(&p->client, message(p->handle, 0, TF_ONE_WAY, &parcel));
	flush(&p->client);
	read_with_fault(&p->client);
	EXPECT(next_raw(&p->client), BR_INCREFS);
	put(&p->client, BC_INCREFS_DONE, &(struct binder_ptr_cookie){ 0x2000, cookie_of(0x2000) });
	EXPECT(next(&p->client), BR_TRANSACTION_COMPLETE);
	EXPECT(next(&p->client), BR_CLEAR_DEATH_NOTIFICATION_DONE);
	struct ret r = EXPECT(next(&p->server), BR_TRANSACTION_SEC_CTX);

	give_back(&p->server, &r);
	return true;
}

bool freeze(struct pair *p, const void *)
{
	struct binder_freeze_info request = { .pid = getpid(), .enable = 1 };
	int error = error_of(WITH_FAULT(ioctl(p->client.fd, BINDER_FREEZE, &request)));
	bool happened = judge(error, send_oneway(&p->client, message(p->handle, 0, 0, NULL)).code == BR_TRANSACTION_PENDING_FROZEN);

	request.enable = 0;
	MUST(ioctl(p->client.fd, BINDER_FREEZE, &request));
	struct ret r = EXPECT(next(&p->server), BR_TRANSACTION_SEC_CTX);

	give_back(&p->server, &r);
	return happened;
}

/* The answer is the same with a fault as without, or an error after which it can still be had. */
bool query(struct pair *p, const void *request)
{
	unsigned long code = *(const uint32_t *)request;
	uint32_t faulty[8] = { code == BINDER_GET_FROZEN_INFO ? getpid() : 0 }, sound[8];

	memcpy(sound, faulty, sizeof sound);
	EXPECT(send_oneway(&p->server, message(99, 0, 0, NULL)), BR_FAILED_REPLY);
	bool happened = WITH_FAULT(ioctl(p->server.fd, code, faulty)) == 0;

	if (code != BINDER_GET_EXTENDED_ERROR) {
		MUST(ioctl(p->server.fd, code, sound));
		CHECK(!happened || !memcmp(faulty, sound, sizeof sound));
	} else if (happened) {
		CHECK_EQ(((struct binder_extended_error *)faulty)->command, BR_FAILED_REPLY);
	} else {
		CHECK_EQ(last_error(&p->server), EINVAL);
	}
	return happened;
}

static bool add_and_open_device(const char *step)
{
	struct binderfs_device request = { .name = "added" };
	int control = MUST(open(MOUNT_POINT "/binder-control", O_RDONLY));
	int error = error_of(STEP("add", step, ioctl(control, BINDER_CTL_ADD, &request)));

	MUST(close(control));
	if (!judge(error, access(MOUNT_POINT "/added", F_OK) == 0))
		return false;
	int fd = STEP("open", step, open(MOUNT_POINT "/added", O_RDWR));

	if (fd >= 0)
		MUST(close(fd));
	return fd >= 0;
}

bool use_binderfs(struct pair *, const void *step)
{
	mkdir(MOUNT_POINT, 0755);
	if (STEP("mount", step, mount("binder", MOUNT_POINT, driver_name(), 0, "stats=global")) < 0)
		return false;
	MUST(access(MOUNT_POINT "/binder", F_OK));
	MUST(access(MOUNT_POINT "/features/extended_error", F_OK));
	MUST(access(MOUNT_POINT "/binder_logs/state", F_OK));
	bool happened = add_and_open_device(step);

	MUST(umount(MOUNT_POINT));
	return happened;
}

static long read_whole(const char *path, char *text, size_t size)
{
	int fd = open(path, O_RDONLY);
	long bytes = fd < 0 ? -1 : read(fd, text, size);

	close(fd);
	return bytes;
}

/* A log is whole or an error, never cut short. */
bool read_log(struct pair *, const void *path)
{
	static char faulty[16384], sound[16384];
	long bytes = WITH_FAULT(read_whole(path, faulty, sizeof faulty));

	CHECK(bytes == -1 || (bytes == read_whole(path, sound, sizeof sound) && !memcmp(faulty, sound, bytes)));
	return bytes != -1;
}
