/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The usual cast: a service with one object, a client with a handle to it, and a context manager
 * in a process of its own that introduces them.
 *
 * To the driver each open is a process. So one thread can play both service and client, and a test
 * then decides the order of everything, and can assert that nothing more is to be read.
 */
#pragma once
#include "steps.h"

enum {
	NODE = 0x1000, /* the service's object */
	OTHER_NODE = 0x2000,
	THIRD_NODE = 0x3000,
	COOKIE = 0xc00c1e,
};

extern struct wire service, client;
/* The only reference to NODE: one strong count of the client's. */
extern uint32_t handle;
/* The context manager's pid. It answers a call with code CODE by sending its bytes back. */
extern pid_t registry;

/* Opens service and client in this process. NODE has these flags. */
void stage(uint32_t node_flags);
/* The same, but leaves it to the test to map the service's buffer. */
void stage_unmapped(void);
/* Opens the service alone; the registry keeps NODE for any number of clients. */
void stage_service(uint32_t node_flags);
/* Opens a client of such a service, and returns its handle. */
uint32_t connect_client(struct wire *w);
pid_t start_service(uint32_t node_flags);
pid_t start_client(void);

/* The statement that follows is the service, in a child. This process has client and handle. */
#define REMOTE_SERVICE(pid, node_flags) pid_t pid = start_service(node_flags); for (; !pid; _exit(0))
/* After stage_service(): the statement that follows runs in a child, with client and handle. */
#define REMOTE_CLIENT(pid) pid_t pid = start_client(); for (; !pid; _exit(0))

void start_registry(void);
void publish(struct wire *owner, binder_uintptr_t node, uint32_t flags);
/* Returns a handle with one strong count. */
uint32_t look_up(struct wire *holder, binder_uintptr_t node);
/* Publishes, looks up, and has the registry let go again. */
uint32_t introduce(struct wire *owner, binder_uintptr_t node, uint32_t flags, struct wire *holder);
/* Closes the service, and returns once the driver has released it. */
void close_service(void);

/* Frees the call and sends its bytes back, if it is not one-way. */
void echo(struct wire *w, const struct ret *call);
__attribute__((noreturn)) void echo_for_ever(struct wire *w);
void call_echo(struct wire *w, uint32_t target);
struct ret deliver(struct binder_transaction_data_sg m);
struct ret answer(const struct parcel *p);
void round_trip(void);
void check_idle(void);
void expect_refusal(struct binder_transaction_data_sg m, int error);

/* Calls something that echoes, and checks the reply. */
#define CALL_ECHO(w, target) AT(call_echo(w, target))
/* The client sends, and takes a one-way call's completion; evaluates to what the service reads. */
#define DELIVER_MESSAGE(m) AT(deliver(m))
#define DELIVER(flags, parcel) DELIVER_MESSAGE(message(handle, CODE, flags, parcel))
/* The service replies; evaluates to what the client reads. */
#define ANSWER(parcel) AT(answer(parcel))
#define ROUND_TRIP() AT(round_trip())
/* Neither side has anything to read, and the service's whole buffer is free. */
#define CHECK_IDLE() AT(check_idle())
/* The client's call gets BR_FAILED_REPLY with this errno, and leaves both sides idle. */
#define EXPECT_REFUSAL(m, error) AT(expect_refusal(m, error))
#define EXPECT_PARCEL_REFUSED(parcel, error) EXPECT_REFUSAL(message(handle, CODE, 0, parcel), error)
