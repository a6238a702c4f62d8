/* SPDX-License-Identifier: GPL-2.0 */
/* What the tests of the logs share. Each test runs in its own process and mount namespace. */
#pragma once
#include <stdlib.h>
#include <sys/types.h>

#include "parcel.h"

void add_test(const char *name, void (*run)(void));

#define TEST_IF(applies, name) \
	static void name(void); \
	__attribute__((constructor)) static void add_##name(void) { if (applies) add_test(#name, name); } \
	static void name(void)
#define TEST(name) TEST_IF(true, name)

/* The release of a closed device is deferred, and sends no event. */
#define EVENTUALLY(condition) do { \
	for (int tries_ = 0; !(condition); tries_++) { \
		if (tries_ == 3000) \
			FAIL("%s stayed false", #condition); \
		usleep(10000); \
	} \
} while (0)

/* text.c. Results are never freed. Patterns are printf formats of extended regular expressions. */

#define FORMAT(first) __attribute__((format(printf, first, first + 1)))

FORMAT(1) char *text_of(const char *format, ...);
FORMAT(1) char *read_file(const char *path, ...);
void write_file(const char *path, const char *text);
FORMAT(2) int matches(const char *text, const char *pattern, ...);
/* Returns the number in the pattern's first group, if it has one. */
FORMAT(4) long expect_at(const char *file, int line, const char *text, const char *pattern, ...);
#define EXPECT(...) expect_at(__FILE__, __LINE__, __VA_ARGS__)

/* scene.c */

#define MOUNT "/tmp/logs"
#define DEVICE MOUNT "/stage"
#define LOGS MOUNT "/binder_logs"
#define DEBUGFS "/sys/kernel/debug/binder"

enum { MAP_BYTES = 128 * 1024, MANAGER_NODE = 0x1000, CLIENT_NODE = 0xabc0, BAD_HANDLE = 77, NOBODY = 1000 };
enum { CALL_CODE = 0x2a, POST_CODE = 0x17 };

/* Mounts binderfs with its logs, and adds a device. */
void mount_with(const char *directory, const char *device);

/* A process with an open device, which does what it is told. */
struct actor {
	pid_t pid;
	int socket;
};

typedef void deed(struct wire *w);

struct actor start(const char *name, const char *device);
void act(struct actor actor, deed *deed);
void stop(struct actor actor);

deed manage, call, take_call, answer, take_reply, post, call_nobody, call_too_large;

/* Sends so many bytes and returns what the driver says to it. */
uint32_t send_bytes(struct wire *w, uint32_t handle, uint32_t flags, size_t size);

/*
 * The server holds the client's call, which carried an object. Two one-way calls of the poster's
 * wait, and a third call has failed. The idler has only opened the device.
 */
struct scene {
	struct actor server, client, poster, idler;
};

struct scene stage(void);
void become(uid_t user);
/* Waits for a child, which must exit with 0. */
void join(pid_t child);
