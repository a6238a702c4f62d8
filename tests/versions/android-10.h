/* SPDX-License-Identifier: GPL-2.0 */
/* What Android 10's servicemanager expects around it: no log, and an SELinux that allows everything. */
#include <limits.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define __unused
#define ALOGE(...)
#define ALOGI(...)
#define ALOGW(...)
#define android_errorWriteLog(...)

enum { AID_APP = 10000, AID_ISOLATED_START = 90000, AID_ISOLATED_END = 99999, AID_USER = 100000 };
#define multiuser_get_app_id(uid) ((uid) % AID_USER)

typedef unsigned short security_class_t;
union selinux_callback { void *func_audit, *func_log; };
#define selinux_log_callback NULL
#define selinux_set_callback(...)
#define selinux_status_open(...)
#define selinux_status_updated() 0
#define selinux_check_access(...) 0
#define selinux_android_service_context_handle() malloc(1)
#define selabel_close free
#define selabel_lookup(handle, label, ...) getcon(label)
#define getpidcon(pid, label) getcon(label)
#define getcon(label) (!(*(label) = strdup("none")))
#define freecon free
