// SPDX-License-Identifier: GPL-2.0
/* Security contexts, for security.rs. */

#include "sys/compat/compat.h"
#include "sys/glue.h"

static_assert(sizeof(struct compat_label) <= 2 * sizeof(u64) && __alignof__(struct compat_label) <= sizeof(u64));

HELPER(u32, binder_label_number, const struct cred *credential)
{
	u32 number = 0;

	security_cred_getsecid(credential, &number);
	return number;
}

HELPER(int, binder_label_of_number, u32 number, struct compat_label *label)
{
	return compat_label_of_number(number, label);
}

HELPER(int, binder_label_of_task, struct compat_label *label)
{
	int status;

	/* AppArmor lends its label without a reference, frees it by RCU, and prints it without sleeping. */
	rcu_read_lock();
	status = compat_label_of_task(label);
	rcu_read_unlock();
	return status;
}

HELPER(const char *, binder_label_text, const struct compat_label *label, u32 *size)
{
	*size = label->len;
	return label->context;
}

HELPER(void, binder_release_label, struct compat_label *label) { compat_release_label(label); }
