/* SPDX-License-Identifier: GPL-2.0 */
/* What the tests need of the system, Binder aside: events, threads, files and memory. */
#pragma once
#include "harness.h"

#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>

enum { KIB = 1024, MIB = 1024 * KIB, SOME_USER = 1000 };

/* An address that is never mapped. */
#define BAD_ADDRESS ((void *)8)

/* Waits for what no event announces. The test's time limit ends the wait. */
#define WAIT_UNTIL(condition) while (!AT(condition)) usleep(2000)

/* A semaphore that works between threads and between processes. */
int new_event(void);
void post(int event);
void wait_for(int event);
bool is_readable(int fd);

struct thread {
	pthread_t id;
	pid_t tid;
};

struct thread start_thread(void (*body)(void));
void join_thread(struct thread thread);
/* Returns once the thread, of any process, sleeps in an ioctl. */
void wait_until_asleep(pid_t tid);
/* Makes the signal interrupt a system call and do nothing else. */
void catch_signal(int signal, int flags);
/* Keeps the calling thread, and those that it starts, on the processor that it is on. */
void stay_on_this_cpu(void);

/* The child must exit with 0. */
void join_child(pid_t pid);
void kill_child(pid_t pid);

/* The text is valid until the next call. */
char *read_file(const char *path);
void write_file(const char *path, const char *text);
/* Valid until the fourth call after this one. */
__attribute__((format(printf, 1, 2))) const char *format(const char *pattern, ...);

/* A pipe whose reading end tells when the last copy of its writing end has gone. */
struct witness {
	int watched, fd;
};

struct witness new_witness(void);
bool is_released(struct witness witness);
bool same_file(int a, int b);
bool is_open(int fd);
int lowest_free_fd(void);
/* Lets the process open this many descriptors more. */
void limit_new_fds(int count);

/* Bytes that depend on the seed and on their position, and are never 0. */
void *pattern(size_t size, unsigned seed);
bool has_pattern(const void *bytes, size_t size, unsigned seed);
bool is_zero(const void *bytes, size_t size);
/* Writable memory that ends at an inaccessible page. */
void *before_a_hole(size_t size);
size_t resident_bytes(void *start, size_t size);
/* Has every shrinker give back what it can, as memory pressure does. */
void run_shrinkers(void);

/* Returns -1 with errno set, like the system call. */
int load_module(const char *path, const char *parameters);

void enter_mount_namespace(void);
/* Becomes root of a new user namespace, in which that is the given user outside. */
void enter_user_namespace(uid_t outside);
