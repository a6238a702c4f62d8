// SPDX-License-Identifier: GPL-2.0
/* Defines the tracepoints, and a function for tracepoints.rs to fire each. */

#define CREATE_TRACE_POINTS
#include "events.h"

#define FOR_RUST(event, parameters, arguments)			\
	void rust_binder_fire_##event parameters;		\
	void rust_binder_fire_##event parameters		\
	{							\
		trace_##event arguments;			\
	}

FOR_RUST(binder_transaction,
	 (u32 id, u32 node, s32 pid, s32 tid, bool is_reply, u32 code, u32 flags),
	 (id, node, pid, tid, is_reply, code, flags))
FOR_RUST(binder_transaction_alloc_buf, (u32 id, size_t data, size_t offsets, size_t extra),
	 (id, data, offsets, extra))
FOR_RUST(binder_transaction_received, (u32 id), (id))
FOR_RUST(binder_command, (u32 code, const char *name), (code, name))
FOR_RUST(binder_return, (u32 code, const char *name), (code, name))
FOR_RUST(binder_set_priority, (s32 pid, s32 tid, s32 old, s32 new, s32 desired),
	 (pid, tid, old, new, desired))
FOR_RUST(binder_call, (CALL_PARAMETERS), (CALL_ARGUMENTS))
FOR_RUST(binder_call_reply, (u32 call, u32 flags, u64 size), (call, flags, size))
FOR_RUST(binder_call_failed, (CALL_PARAMETERS, const char *cause), (CALL_ARGUMENTS, cause))
