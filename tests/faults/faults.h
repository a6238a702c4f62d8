/* SPDX-License-Identifier: GPL-2.0 */
/* What the scenarios of the fault sweep share. */
#pragma once
#include "cases.h"
#include "peers.h"

/*
 * Does one operation, with one system call under WITH_FAULT, and then undoes it. Returns
 * whether the operation took place. If it did not, somebody must have been told.
 */
struct scenario {
	bool (*play)(struct pair *p, const void *variant);
	const void *variant;
	bool needs_pair;
};

void arm(void);
void disarm(void);

#define WITH_FAULT(call) ({ \
	arm(); \
	typeof(call) faulty_result = (call); \
	int faulty_errno = errno; \
	disarm(); \
	errno = faulty_errno; \
	faulty_result; \
})

/* Checks the errno of a system call against whether it did its work, and returns the latter. */
bool judge(int error, bool happened);

/* As libbinder does, this takes nothing from a read that failed. */
static inline void read_with_fault(struct wire *w)
{
	int error = WITH_FAULT(exchange(w, sizeof w->in));

	CHECK(!error || error == ENOMEM || error == EFAULT || error == EAGAIN);
	if (error)
		w->in_len = w->in_pos = 0;
}

/* sweep.c */
void sweep(const void *scenario);

/* messages.c */
struct delivery {
	enum { CALL, ONEWAY, NESTED_CALL, REPLY } kind;
	enum { SENDING, READING } phase;
	bool laden;
};

bool deliver(struct pair *p, const void *delivery);
bool deliver_urgently(struct pair *p, const void *delivery);

/* operations.c */
bool open_and_map(struct pair *p, const void *step);
bool first_use(struct pair *p, const void *by_poll);
bool become_manager(struct pair *p, const void *);
bool acquire_manager(struct pair *p, const void *);
bool request_notice(struct pair *p, const void *command);
bool read_bookkeeping(struct pair *p, const void *);
bool freeze(struct pair *p, const void *);
bool query(struct pair *p, const void *request);
bool use_binderfs(struct pair *p, const void *step);
bool read_log(struct pair *p, const void *path);

/* cleanup.c */
void release_needs_no_memory(const void *);
void thread_exit_needs_no_memory(const void *);
void letting_go_needs_no_memory(const void *);
