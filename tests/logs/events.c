// SPDX-License-Identifier: GPL-2.0
/* Tracepoints and netlink reports. The tests named c_* pass on the C driver too. */
#include <linux/genetlink.h>
#include <sys/resource.h>
#include <sys/socket.h>

#include "logs.h"

#if __has_include(<linux/android/binder_netlink.h>)
#include <linux/android/binder_netlink.h>
#else
#define BINDER_FAMILY_NAME "binder"
#define BINDER_MCGRP_REPORT "report"
enum { BINDER_CMD_REPORT = 1, BINDER_A_REPORT_CONTEXT = 2, BINDER_A_REPORT_IS_REPLY = 7, BINDER_A_REPORT_MAX = 10 };
#endif

#define TRACING "/sys/kernel/tracing"
#define N "[0-9]+"

static void start_tracing(void)
{
	write_file(TRACING "/trace", "");
	write_file(text_of(TRACING "/events/%s/enable", driver_name()), "1");
}

static char *end_tracing(void)
{
	write_file(text_of(TRACING "/events/%s/enable", driver_name()), "0");
	return read_file(TRACING "/trace");
}

static struct scene traced_scene(char **trace)
{
	start_tracing();
	struct scene s = stage();

	act(s.server, answer);
	act(s.client, take_reply);
	*trace = end_tracing();
	return s;
}

TEST(c_perfetto_can_follow_a_call_and_its_reply)
{
	char *trace;
	struct scene s = traced_scene(&trace);
	pid_t server = s.server.pid, client = s.client.pid;
	long call = EXPECT(trace, "client-%d .* binder_transaction: transaction=(" N ") dest_node=[1-9][0-9]* dest_proc=%d dest_thread=0 reply=0 flags=0x10 code=0x2a$", client, server);
	long reply = EXPECT(trace, "server-%d .* binder_transaction: transaction=(" N ") dest_node=0 dest_proc=%d dest_thread=%d reply=1 flags=0x0 code=0x0$", server, client, client);

	CHECK(call != reply);
	EXPECT(trace, "client-%d .* binder_command: cmd=0x%x BC_TRANSACTION$", client, BC_TRANSACTION);
	EXPECT(trace, "client-%d .* binder_transaction_alloc_buf: transaction=%ld data_size=32 offsets_size=8 extra_buffers_size=0$", client, call);
	EXPECT(trace, "server-%d .* binder_transaction_received: transaction=%ld$", server, call);
	EXPECT(trace, "client-%d .* binder_transaction_received: transaction=%ld$", client, reply);
	EXPECT(trace, "server-%d .* binder_return: cmd=0x%x BR_TRANSACTION$", server, (unsigned)BR_TRANSACTION);
	EXPECT(trace, "poster-.* binder_return: cmd=0x%x BR_FAILED_REPLY$", BR_FAILED_REPLY);
}

TEST(c_events_have_the_fields_that_perfetto_decodes)
{
	static const char *const events[][2] = {
		{ "transaction", "int debug_id,int target_node,int to_proc,int to_thread,int reply,unsigned int code,unsigned int flags" },
		{ "transaction_received", "int debug_id" },
		{ "transaction_alloc_buf", "int debug_id,size_t data_size,size_t offsets_size,size_t extra_buffers_size" },
		{ "command", "uint32_t cmd" },
		{ "return", "uint32_t cmd" },
	};

	for (size_t i = 0; i < sizeof events / sizeof *events; i++)
		for (char *fields = strdup(events[i][1]), *field; (field = strsep(&fields, ","));)
			EXPECT(read_file(TRACING "/events/%s/binder_%s/format", driver_name(), events[i][0]), "field:%s;", field);
}

TEST(call_events_tie_a_reply_and_a_failure_to_their_call)
{
	char *trace;
	struct scene s = traced_scene(&trace);
	long call = EXPECT(trace, "binder_call: call=(" N ") from_pid=%d to_open=[1-9][0-9]* to_pid=%d object=[1-9][0-9]* code=42 flags=16 size=32$", s.client.pid, s.server.pid);

	EXPECT(trace, "binder_transaction_received: transaction=%ld$", call);
	EXPECT(trace, "server-.* binder_call_reply: call=%ld flags=0 size=4$", call);
	EXPECT(trace, "binder_call_failed: call=" N " from_pid=%d to_open=0 to_pid=0 object=0 code=23 flags=0 size=12 cause=bad_handle$", s.poster.pid);
}

static void take_dead_reply(struct wire *w)
{
	CHECK_EQ(await(w).code, BR_DEAD_REPLY);
}

TEST(a_call_whose_server_dies_is_traced_as_failed)
{
	struct scene s = stage();
	long call = EXPECT(read_file(LOGS "/state"), "outgoing transaction (" N ")");

	start_tracing();
	stop(s.server);
	act(s.client, take_dead_reply);
	EVENTUALLY(matches(read_file(TRACING "/trace"), "binder_call_failed: call=%ld from_pid=%d .* cause=dead$", call, s.client.pid));
	end_tracing();
}

TEST(an_inherited_priority_is_traced)
{
	mount_with(MOUNT, "stage");
	struct actor server = start("server", DEVICE), client = start("client", DEVICE);

	MUST(setpriority(PRIO_PROCESS, client.pid, -5));
	act(server, manage);
	start_tracing();
	act(client, call);
	act(server, take_call);
	act(server, answer);
	char *trace = end_tracing();

	EXPECT(trace, "binder_set_priority: proc=%d thread=%d old=120 => new=115 desired=115$", server.pid, server.pid);
	EXPECT(trace, "binder_set_priority: proc=%d thread=%d old=115 => new=120 desired=120$", server.pid, server.pid);
}

struct netlink_message {
	struct nlmsghdr outer;
	struct genlmsghdr inner;
	char attributes[1024];
};

static void *attribute(void *first, size_t size, int type)
{
	for (size_t at = 0; at < size;) {
		struct nlattr *one = (struct nlattr *)((char *)first + at);

		if ((one->nla_type & NLA_TYPE_MASK) == type)
			return one + 1;
		at += NLA_ALIGN(one->nla_len);
	}
	return NULL;
}

static void *field(struct netlink_message *m, int type)
{
	return attribute(m->attributes, m->outer.nlmsg_len - NLMSG_HDRLEN - GENL_HDRLEN, type);
}

/* Returns a socket that has joined the group of reports, or -1. */
static int listen_for_reports(void)
{
	int fd = MUST(socket(AF_NETLINK, SOCK_RAW, NETLINK_GENERIC));
	struct nlattr name = { NLA_HDRLEN + sizeof BINDER_FAMILY_NAME, CTRL_ATTR_FAMILY_NAME };
	struct netlink_message m = {
		.outer = { NLMSG_HDRLEN + GENL_HDRLEN + NLA_ALIGN(name.nla_len), GENL_ID_CTRL, NLM_F_REQUEST, 0, 0 },
		.inner = { .cmd = CTRL_CMD_GETFAMILY },
	};

	memcpy(mempcpy(m.attributes, &name, sizeof name), BINDER_FAMILY_NAME, sizeof BINDER_FAMILY_NAME);
	MUST(send(fd, &m, m.outer.nlmsg_len, 0));
	MUST(recv(fd, &m, sizeof m, 0));
	CHECK_EQ(m.outer.nlmsg_type, GENL_ID_CTRL);
	struct nlattr *group = field(&m, CTRL_ATTR_MCAST_GROUPS);
	size_t size = group->nla_len - NLA_HDRLEN;

	EXPECT(attribute(group + 1, size, CTRL_ATTR_MCAST_GRP_NAME), "^" BINDER_MCGRP_REPORT "$");
	return setsockopt(fd, SOL_NETLINK, NETLINK_ADD_MEMBERSHIP, attribute(group + 1, size, CTRL_ATTR_MCAST_GRP_ID), 4) ?: fd;
}

/* The attributes of the next report, in the header's order, with - for one that is absent. */
static char *next_report(int fd)
{
	struct netlink_message m;
	char *text = "";

	MUST(recv(fd, &m, sizeof m, 0));
	CHECK_EQ(m.inner.cmd, BINDER_CMD_REPORT);
	for (int type = 1; type <= BINDER_A_REPORT_MAX; type++) {
		void *value = field(&m, type);

		text = text_of("%s %s", text, !value ? "-" : type == BINDER_A_REPORT_CONTEXT ? (char *)value :
			       type == BINDER_A_REPORT_IS_REPLY ? "reply" : text_of("%u", *(uint32_t *)value));
	}
	return text + 1;
}

static void answer_too_large(struct wire *w)
{
	struct binder_transaction_data_sg m = message(0, 0, 0, NULL);

	m.transaction_data.data_size = 2 * MAP_BYTES;
	put_reply(w, m);
	flush(w);
}

TEST_IF(has_netlink_family(), c_netlink_reports_failed_calls_and_replies)
{
	int fd = MUST(listen_for_reports());
	struct scene s = stage();
	pid_t server = s.server.pid, client = s.client.pid, poster = s.poster.pid;

	EXPECT(read_file(MOUNT "/features/transaction_report"), "^1$");
	EXPECT(next_report(fd), "^%d stage %d %d - - - 0 23 12$", BR_FAILED_REPLY, poster, poster);
	act(s.poster, call_too_large);
	EXPECT(next_report(fd), "^%d stage %d %d %d - - 0 23 %d$", BR_FAILED_REPLY, poster, poster, server, 2 * MAP_BYTES);
	act(s.server, answer_too_large);
	EXPECT(next_report(fd), "^%d stage %d %d %d %d reply 0 0 %d$", BR_FAILED_REPLY, server, server, client, client, 2 * MAP_BYTES);
}

static void spam(struct wire *w)
{
	MUST(ioctl(w->fd, BINDER_ENABLE_ONEWAY_SPAM_DETECTION, &(uint32_t){ 1 }));
	CHECK_EQ(send_bytes(w, 0, TF_ONE_WAY, 40000), BR_TRANSACTION_COMPLETE);
	CHECK_EQ(send_bytes(w, 0, TF_ONE_WAY, 20000), BR_ONEWAY_SPAM_SUSPECT);
}

TEST_IF(has_netlink_family(), c_netlink_reports_spam_and_calls_to_the_frozen)
{
	int fd = MUST(listen_for_reports());
	struct wire w;

	mount_with(MOUNT, "stage");
	struct actor server = start("server", DEVICE), spammer = start("spammer", DEVICE);

	act(server, manage);
	wire_open(&w, DEVICE, MAP_BYTES);
	MUST(ioctl(w.fd, BINDER_FREEZE, &(struct binder_freeze_info){ server.pid, 1, 0 }));
	CHECK_EQ(send_bytes(&w, 0, TF_ONE_WAY, 8), BR_TRANSACTION_PENDING_FROZEN);
	EXPECT(next_report(fd), "^%d stage %d %d %d - - 1 23 8$", BR_TRANSACTION_PENDING_FROZEN, getpid(), getpid(), server.pid);
	MUST(ioctl(w.fd, BINDER_FREEZE, &(struct binder_freeze_info){ server.pid, 0, 0 }));
	act(spammer, spam);
	EXPECT(next_report(fd), "^%d stage %d %d %d - - 1 23 ", BR_ONEWAY_SPAM_SUSPECT, spammer.pid, spammer.pid, server.pid);
}

TEST_IF(has_netlink_family(), only_root_may_listen_for_reports)
{
	become(NOBODY);
	CHECK_ERRNO(listen_for_reports(), EPERM);
}
