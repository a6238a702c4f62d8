/* SPDX-License-Identifier: GPL-2.0 */
/* Memory that holds up whoever copies it, as a page on a slow disk would. */
#pragma once

struct slow_page {
	void *bytes;
	int faults;
};

struct slow_page new_slow_page(void);
/* Returns once a thread is held up by it. */
void wait_for_fault(struct slow_page page);
void let_fault_go(struct slow_page page);
