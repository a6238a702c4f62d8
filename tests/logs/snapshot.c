// SPDX-License-Identifier: GPL-2.0
/* The snapshot, and failures in it and in the kernel's log. */
#include <signal.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "logs.h"

#define N "[0-9]+"
#define ID "(" N ")"

/* With ' for ", which keeps the patterns readable. */
static char *snapshot(void)
{
	char *text = read_file(LOGS "/snapshot");

	for (char *quote = text; (quote = strchr(quote, '"'));)
		*quote = '\'';
	return text;
}

static long open_of(const char *text, struct actor actor)
{
	return EXPECT(text, "'type':'open','id':" ID ",'device':" N ",'pid':%d,", actor.pid);
}

TEST(the_snapshot_tells_who_waits_for_whom)
{
	struct scene s = stage();
	char *text = snapshot();
	long server = open_of(text, s.server), client = open_of(text, s.client);
	long manager = EXPECT(text, "'type':'object','open':%ld,'id':" ID ",'pointer':4096,'cookie':8192,'holders':0}", server);
	long object = EXPECT(text, "'type':'object','open':%ld,'id':" ID ",'pointer':%d,.*'holders':1}", client, CLIENT_NODE);
	long call = EXPECT(text, "'type':'call','id':" ID ",'open':%ld,'object':%ld,'from_pid':%d,'from_tid':%d,'code':42,'flags':16,'size':32,'age_ms':" N ",'state':'serving','tid':%d}",
			   server, manager, s.client.pid, s.client.pid, s.server.pid);

	CHECK(!strncmp(text, "{'type':'snapshot','version':1}\n", 32));
	EXPECT(text, "'name':'stage',.*'manager':%ld,'manager_object':%ld}", server, manager);
	EXPECT(text, "'pid':%d,'name':'server','frozen':false,'max_threads':3,'started_threads':0,'calls_sent':0,'calls_received':1,'buffer_size':%d,'buffer_used':2040,'requested_threads':1}", s.server.pid, MAP_BYTES);
	EXPECT(text, "'type':'thread','open':%ld,'tid':%d,'looper':true,'idle':false,'stack':\\[\\{'in':%ld}],'polls':false,'serves_oneway':false}", server, s.server.pid, call);
	EXPECT(text, "'type':'thread','open':%ld,'tid':%d,'looper':false,'idle':false,'stack':\\[\\{'out':%ld}],", client, s.client.pid, call);
	EXPECT(text, "'type':'call',.*'from_pid':%d,.*'state':'process'}", s.poster.pid);
	EXPECT(text, "'type':'call',.*'from_pid':%d,.*'state':'object'}", s.poster.pid);
	EXPECT(text, "'type':'handle','open':%ld,'number':1,'strong':2,'weak':0,'owner':%ld,'object':%ld}", server, client, object);
	CHECK_EQ(matches(text, "'type':'buffer','open':%ld,'size':1000,'oneway':true,'from_pid':%d,'reply':false,'taken':false,", server, s.poster.pid), 2);
	EXPECT(text, "'type':'buffer',.*'from_pid':%d,'reply':false,'taken':true,'call':%ld,'object':%ld,'age_ms':" N "}", s.client.pid, call, manager);
	EXPECT(text, "'from_name':'poster','code':23,'flags':0,'size':12,'reply':false,'error':'BR_FAILED_REPLY','errno':22,'cause':'bad_handle'");
}

static bool an_age_grows_with_the_clock(void)
{
	const char *pattern = "'age_ms':" ID ",'state':'serving'";
	long uptime = atof(read_file("/proc/uptime")) * 1000, before = EXPECT(snapshot(), "%s", pattern);

	usleep(300000);
	long growth = EXPECT(snapshot(), "%s", pattern) - before;

	return growth >= 200 && growth <= atof(read_file("/proc/uptime")) * 1000 - uptime + 100;
}

TEST(ages_are_milliseconds)
{
	stage();
	/* On a busy host, the guest's tick can fall behind its clock for a while. */
	EVENTUALLY(an_age_grows_with_the_clock());
}

TEST(the_snapshot_has_the_numbers_of_static_and_mounted_nodes)
{
	struct stat node;

	mount_with(MOUNT, "stage");
	for (int i = 0; i < 2; i++) {
		MUST(stat(i ? DEVICE : "/dev/binder", &node));
		EXPECT(read_file(DEBUGFS "/snapshot"), "\"name\":\"%s\",\"major\":%u,\"minor\":%u[,}]",
		       i ? "stage" : "binder", major(node.st_rdev), minor(node.st_rdev));
	}
}

TEST(names_cannot_break_out_of_a_line_or_a_string)
{
	mount_with(MOUNT, "a\nproc 1\"\\\xff");
	act(start("\"}\n\033[2J", MOUNT "/a\nproc 1\"\\\xff"), call_nobody);
	char *text = snapshot();

	EXPECT(text, "'name':'a.u000aproc 1.u0022.u005c.u00ff'");
	CHECK_EQ(matches(text, "name':'.u0022}.u000a.u001b\\[2J'"), 2);
	CHECK_EQ(matches(text, "^\\{'type':'[a-z]+'(,'[a-z_]+':(" N "|true|false|'([^'\\]|\\\\u00[0-9a-f]{2})*'|\\[[^]]*]))*}$"), matches(text, "\n"));
	CHECK_EQ(matches(read_file(LOGS "/state"), "^proc "), 1);
	CHECK_EQ(matches(read_file(LOGS "/failed_transaction_log"), "\n"), 1);
}

static void fail_often(struct wire *w)
{
	for (int i = 0; i < 1000; i++)
		call_nobody(w);
}

TEST(a_flood_of_failures_does_not_hide_another)
{
	struct scene s = stage();
	long reported = 0;

	act(s.idler, fail_often);
	char *text = snapshot();

	EXPECT(text, "'sequence':1,'repeats':0,.*'from_name':'poster'");
	EXPECT(text, "'sequence':1001,.*'from_name':'idler'");
	CHECK_EQ(matches(text, "'type':'failure'"), 32);
	for (const char *field = text; (field = strstr(field, "'repeats':")); field++)
		reported += 1 + atol(field + strlen("'repeats':"));
	CHECK_EQ(reported, 1001);
}

static int open_kernel_log(void)
{
	int log = MUST(open("/dev/kmsg", O_RDONLY | O_NONBLOCK));

	MUST(lseek(log, 0, SEEK_END));
	return log;
}

static char *news(int log)
{
	char record[2048], *text = "";

	for (ssize_t size; (size = read(log, record, sizeof record)) > 0;)
		text = text_of("%s%.*s", text, (int)size, record);
	return text;
}

/* Repeats a failure until the rate limit lets its sentence through. */
static char *sentence_for(struct actor actor, deed *failure)
{
	int log = open_kernel_log();
	char *text;

	EVENTUALLY((act(actor, failure), strstr(text = news(log), " failed: ")));
	return text;
}

static void call_absent_manager(struct wire *w)
{
	CHECK_EQ(send_bytes(w, 0, 0, 4), BR_DEAD_REPLY);
}

TEST(the_log_says_that_there_is_no_context_manager)
{
	mount_with(MOUNT, "stage");
	struct actor client = start("client", DEVICE);

	EXPECT(sentence_for(client, call_absent_manager),
	       "on stage, a call .code 23, 4 bytes. from client .pid %d. to handle 0 failed: No context manager on this device", client.pid);
	EXPECT(snapshot(), "'error':'BR_DEAD_REPLY',.*'cause':'no_context_manager'");
}

TEST(lack_of_space_is_explained_with_sizes_and_the_largest_holder)
{
	struct scene s = stage();

	EXPECT(sentence_for(s.idler, call_too_large),
	       "from idler .pid %d. to server .pid %d. failed: .*; it needs %d bytes of a buffer of %d, where %d are free .* and poster .pid %d. holds the most, 2000$",
	       s.idler.pid, s.server.pid, 2 * MAP_BYTES, MAP_BYTES, MAP_BYTES - 2040, s.poster.pid);
	EXPECT(snapshot(), "'to_pid':%d,'to_name':'server',.*'errno':%d,'cause':'too_large',.*'buffer_size':%d,'buffer_free':%d,.*'holder_pid':%d,'holder_name':'poster','holder_size':2000}",
	       s.server.pid, ENOSPC, MAP_BYTES, MAP_BYTES - 2040, s.poster.pid);
}

static void call_the_object(struct wire *w)
{
	CHECK_EQ(await(w).code, BR_DEAD_BINDER);
	CHECK_EQ(send_bytes(w, 1, TF_ONE_WAY, 4), BR_DEAD_REPLY);
}

TEST(a_dead_process_keeps_its_name_while_clients_come_and_go)
{
	mount_with(MOUNT, "stage");
	struct actor server = start("server", DEVICE), client = start("client", DEVICE);

	act(server, manage);
	act(client, call);
	act(server, take_call);
	act(server, answer);
	act(client, take_reply);
	long open = open_of(snapshot(), client);

	stop(client);
	for (int i = 0; i < 200; i++)
		close(MUST(openat(AT_FDCWD, DEVICE, O_RDWR)));
	act(server, call_the_object);
	char *text = snapshot();

	EXPECT(text, "'to_pid':%d,'to_name':'client',.*'cause':'dead'", client.pid);
	EXPECT(text, "'type':'exit',.*'open':%ld,.*'pid':%d,'name':'client','had_objects':true,'status':%d}", open, client.pid, SIGKILL);
	CHECK_EQ(matches(text, "'type':'exit',.*'had_objects':false}"), 64);
	CHECK(!strstr(text, "closed_ms"));
	stop(server);
	EVENTUALLY(matches(snapshot(), "'type':'appointment',.*'name':'server',.*'closed_ms':" N "}"));
}

static void ask_like_libbinder(struct wire *w)
{
	CHECK(ioctl(w->fd, BINDER_SET_CONTEXT_MGR_EXT, &(struct flat_binder_object){}) < 0);
	CHECK(ioctl(w->fd, BINDER_SET_CONTEXT_MGR, 0) < 0);
}

TEST(a_refused_manager_counts_once_however_often_it_asks)
{
	stage();
	for (int repeats = 0; repeats < 2; repeats++) {
		act(start("rival", DEVICE), ask_like_libbinder);
		EXPECT(snapshot(), "'type':'refusal',.*'name':'rival',.*'repeats':%d}", repeats);
	}
}

TEST(failures_do_not_flood_the_log)
{
	struct scene s = stage();
	int log = open_kernel_log();

	act(s.idler, fail_often);
	CHECK(matches(news(log), "\n") < 100);
}
