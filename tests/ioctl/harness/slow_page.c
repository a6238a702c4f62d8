// SPDX-License-Identifier: GPL-2.0
#include "slow_page.h"
#include "system.h"
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>

static struct uffdio_range range_of(struct slow_page page)
{
	return (struct uffdio_range){ (uintptr_t)page.bytes, getpagesize() };
}

struct slow_page new_slow_page(void)
{
	struct slow_page page = { mmap(0, getpagesize(), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0),
				  MUST(syscall(SYS_userfaultfd, O_CLOEXEC)) };

	MUST(ioctl(page.faults, UFFDIO_API, &(struct uffdio_api){ .api = UFFD_API }));
	MUST(ioctl(page.faults, UFFDIO_REGISTER,
		   &(struct uffdio_register){ .range = range_of(page), .mode = UFFDIO_REGISTER_MODE_MISSING }));
	return page;
}

void wait_for_fault(struct slow_page page)
{
	struct uffd_msg fault;

	MUST(read(page.faults, &fault, sizeof fault));
}

void let_fault_go(struct slow_page page)
{
	MUST(ioctl(page.faults, UFFDIO_ZEROPAGE, &(struct uffdio_zeropage){ .range = range_of(page) }));
}
