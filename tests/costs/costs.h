/* SPDX-License-Identifier: GPL-2.0 */
/* What the measurements share. */
#pragma once
#include "bulk.h"
#include "cases.h"

/* probe.c */
long instructions(void);
/* A thread wakes after each period, ahead of everything else, and needs the lock of this process. */
void start_probing(const struct wire *w, long period);
/* Returns the longest that it had to wait. */
long end_probing(void);

/* bursts.c */
void bystander_of_a_burst(const void *);
void loan_after_a_burst(const void *);

/* walks.c */
void update_behind_many_calls(const void *);
void call_among_many_gaps(const void *);
void returns_outgrow_their_ring(const void *);
