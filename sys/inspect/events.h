/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The tracepoints. Perfetto finds the first six by their names, and reads
 * their fields by name and type. docs/snapshot.md has the other three.
 */

#include "sys/glue.h"

/* Two drivers' events of one name could not be told apart. */
#undef TRACE_SYSTEM
#if HAS_BUILT_IN_BINDER
#define TRACE_SYSTEM rbinder
#else
#define TRACE_SYSTEM binder
#endif

#if !defined(RUST_BINDER_EVENTS_H) || defined(TRACE_HEADER_MULTI_READ)
#define RUST_BINDER_EVENTS_H

#include <linux/tracepoint.h>

TRACE_EVENT(binder_transaction,
	TP_PROTO(u32 id, u32 node, s32 pid, s32 tid, bool is_reply, u32 code, u32 flags),
	TP_ARGS(id, node, pid, tid, is_reply, code, flags),
	TP_STRUCT__entry(
		__field(int, debug_id) __field(int, target_node)
		__field(int, to_proc) __field(int, to_thread) __field(int, reply)
		__field(unsigned int, code) __field(unsigned int, flags)
	),
	TP_fast_assign(
		__entry->debug_id = id;
		__entry->target_node = node;
		__entry->to_proc = pid;
		__entry->to_thread = tid;
		__entry->reply = is_reply;
		__entry->code = code;
		__entry->flags = flags;
	),
	TP_printk("transaction=%d dest_node=%d dest_proc=%d dest_thread=%d reply=%d flags=0x%x code=0x%x",
		  __entry->debug_id, __entry->target_node, __entry->to_proc,
		  __entry->to_thread, __entry->reply, __entry->flags, __entry->code)
);

TRACE_EVENT(binder_transaction_alloc_buf,
	TP_PROTO(u32 id, size_t data, size_t offsets, size_t extra),
	TP_ARGS(id, data, offsets, extra),
	TP_STRUCT__entry(
		__field(int, debug_id) __field(size_t, data_size)
		__field(size_t, offsets_size) __field(size_t, extra_buffers_size)
	),
	TP_fast_assign(
		__entry->debug_id = id;
		__entry->data_size = data;
		__entry->offsets_size = offsets;
		__entry->extra_buffers_size = extra;
	),
	TP_printk("transaction=%d data_size=%zd offsets_size=%zd extra_buffers_size=%zd",
		  __entry->debug_id, __entry->data_size,
		  __entry->offsets_size, __entry->extra_buffers_size)
);

TRACE_EVENT(binder_transaction_received,
	TP_PROTO(u32 id),
	TP_ARGS(id),
	TP_STRUCT__entry(__field(int, debug_id)),
	TP_fast_assign(__entry->debug_id = id;),
	TP_printk("transaction=%d", __entry->debug_id)
);

DECLARE_EVENT_CLASS(binder_code,
	TP_PROTO(u32 code, const char *name),
	TP_ARGS(code, name),
	TP_STRUCT__entry(__field(uint32_t, cmd) __string(name, name)),
	TP_fast_assign(
		__entry->cmd = code;
		strcpy(__get_str(name), name);
	),
	TP_printk("cmd=0x%x %s", __entry->cmd, __get_str(name))
);

DEFINE_EVENT(binder_code, binder_command,
	TP_PROTO(u32 code, const char *name),
	TP_ARGS(code, name));

DEFINE_EVENT(binder_code, binder_return,
	TP_PROTO(u32 code, const char *name),
	TP_ARGS(code, name));

TRACE_EVENT(binder_set_priority,
	TP_PROTO(s32 pid, s32 tid, s32 old, s32 new, s32 desired),
	TP_ARGS(pid, tid, old, new, desired),
	TP_STRUCT__entry(
		__field(int, proc) __field(int, thread)
		__field(unsigned int, old_prio) __field(unsigned int, new_prio)
		__field(unsigned int, desired_prio)
	),
	TP_fast_assign(
		__entry->proc = pid;
		__entry->thread = tid;
		__entry->old_prio = old;
		__entry->new_prio = new;
		__entry->desired_prio = desired;
	),
	TP_printk("proc=%d thread=%d old=%d => new=%d desired=%d", __entry->proc,
		  __entry->thread, __entry->old_prio, __entry->new_prio, __entry->desired_prio)
);

#define CALL_PARAMETERS \
	u32 call, s32 from_pid, u32 to_open, s32 to_pid, u32 object, u32 code, u32 flags, u64 size
#define CALL_ARGUMENTS call, from_pid, to_open, to_pid, object, code, flags, size
#define CALL_FIELDS \
	__field(u32, call) __field(s32, from_pid) __field(u32, to_open) __field(s32, to_pid) \
	__field(u32, object) __field(u32, code) __field(u32, flags) __field(u64, size)
#define CALL_ASSIGNMENTS \
	__entry->call = call; __entry->from_pid = from_pid; __entry->to_open = to_open; \
	__entry->to_pid = to_pid; __entry->object = object; __entry->code = code; \
	__entry->flags = flags; __entry->size = size;
#define CALL_FORMAT "call=%u from_pid=%d to_open=%u to_pid=%d object=%u code=%u flags=%u size=%llu"
#define CALL_VALUES \
	__entry->call, __entry->from_pid, __entry->to_open, __entry->to_pid, \
	__entry->object, __entry->code, __entry->flags, __entry->size

TRACE_EVENT(binder_call,
	TP_PROTO(CALL_PARAMETERS),
	TP_ARGS(CALL_ARGUMENTS),
	TP_STRUCT__entry(CALL_FIELDS),
	TP_fast_assign(CALL_ASSIGNMENTS),
	TP_printk(CALL_FORMAT, CALL_VALUES)
);

TRACE_EVENT(binder_call_reply,
	TP_PROTO(u32 call, u32 flags, u64 size),
	TP_ARGS(call, flags, size),
	TP_STRUCT__entry(__field(u32, call) __field(u32, flags) __field(u64, size)),
	TP_fast_assign(
		__entry->call = call;
		__entry->flags = flags;
		__entry->size = size;
	),
	TP_printk("call=%u flags=%u size=%llu", __entry->call, __entry->flags, __entry->size)
);

TRACE_EVENT(binder_call_failed,
	TP_PROTO(CALL_PARAMETERS, const char *cause),
	TP_ARGS(CALL_ARGUMENTS, cause),
	TP_STRUCT__entry(CALL_FIELDS __string(cause, cause)),
	TP_fast_assign(
		CALL_ASSIGNMENTS
		strcpy(__get_str(cause), cause);
	),
	TP_printk(CALL_FORMAT " cause=%s", CALL_VALUES, __get_str(cause))
);

#endif

#undef TRACE_INCLUDE_PATH
#undef TRACE_INCLUDE_FILE
#define TRACE_INCLUDE_PATH sys/inspect
#define TRACE_INCLUDE_FILE events
#include <trace/define_trace.h>
