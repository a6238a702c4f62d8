// SPDX-License-Identifier: GPL-2.0
/* The files that Android's tools read. The tests named c_* pass on the C driver too. */
#include <dirent.h>
#include <sys/syscall.h>

#include "logs.h"

/* Until it has gathered entropy, the kernel prints a hashed pointer as (____ptrval____). */
#define HEX16 "[0-9a-f(_ptrvl)]{16}"
#define ID "[0-9]+"
#define CALL "transaction " ID ": " HEX16 " from %d:%d to %d:%d code %x flags %x pri 0 a%d r0 elapsed [0-9]+ms"

#define IN_BOTH(root) \
	for (const char *const *each_ = (const char *const[]){ LOGS, DEBUGFS, NULL }, *root; (root = *each_); each_++)

/* What a file says of one process. */
static char *part(const char *text, pid_t pid)
{
	const char *heading = text_of("\nproc %d\ncontext stage\n", pid);

	EXPECT(text, "%s", heading);
	char *found = strdup(strstr(text, heading) + strlen(heading) - 1), *end = strstr(found, "\nproc ");

	if (end)
		end[1] = '\0';
	return found;
}

static void expect_server_work(const char *text, struct scene s)
{
	pid_t server = s.server.pid, client = s.client.pid, poster = s.poster.pid;
	long node = EXPECT(text, "^  node (" ID "): u0000000000001000 c0000000000002000 hs 1 hw 1 ls " ID " lw " ID " is " ID " iw 0 tr " ID "$");

	EXPECT(text, "^  thread %d: l 02 need_return 0 tr 0\n    incoming " CALL " node %ld size 32:8 offset 0$",
	       server, client, client, server, server, CALL_CODE, TF_ACCEPT_FDS, 0, node);
	EXPECT(text, "^  pending " CALL " node %ld size 1000:0 offset [0-9a-f]+$",
	       poster, poster, server, 0, POST_CODE, TF_ONE_WAY, 1, node);
	EXPECT(text, "^  node %ld: .*\n    pending async " CALL " node %ld size 1000:0 offset [0-9a-f]+$",
	       node, poster, poster, server, 0, POST_CODE, TF_ONE_WAY, 1, node);
	EXPECT(text, "^  buffer " ID ": 0 size 32:8:0 (active|delivered)$");
	CHECK_EQ(matches(text, "^  buffer " ID ": [0-9a-f]+ size 1000:0:0 active$"), 2);
}

TEST(c_state_shows_threads_calls_nodes_handles_and_buffers)
{
	struct scene s = stage();

	IN_BOTH(root) {
		char *text = read_file("%s/state", root), *server = part(text, s.server.pid), *client = part(text, s.client.pid);
		long node = EXPECT(client, "^  node (" ID "): u000000000000abc0 cffffffffffff543f hs [01] hw [01] ls " ID " lw " ID " is 1 iw 1 tr " ID " proc %d$", s.server.pid);

		CHECK(!strncmp(text, "binder state:\n", 14));
		expect_server_work(server, s);
		EXPECT(server, "^  ref " ID ": desc 1 node %ld s 2 w 0 d " HEX16 "$", node);
		EXPECT(client, "^    outgoing transaction %ld: " HEX16 " from %d:%d to %d:" ID " code 2a flags 10 pri 0 a0 r0 elapsed [0-9]+ms$",
		       EXPECT(server, "incoming transaction (" ID ")"), s.client.pid, s.client.pid, s.server.pid);
		EXPECT(client, "^    transaction complete$");
		CHECK_EQ(strlen(part(text, s.idler.pid)), 1);
	}
}

TEST(c_transactions_leaves_out_what_is_idle)
{
	struct scene s = stage();

	IN_BOTH(root) {
		char *text = read_file("%s/transactions", root);

		CHECK(!strncmp(text, "binder transactions:\n", 21));
		expect_server_work(part(text, s.server.pid), s);
		EXPECT(part(text, s.client.pid), "^    outgoing transaction ");
		CHECK_EQ(matches(text, "^  ref |abc0 .* hs |^proc (%d|%d)$", s.idler.pid, s.poster.pid), 0);
	}
}

TEST(c_proc_shows_one_process)
{
	struct scene s = stage();

	IN_BOTH(root) {
		char *text = read_file("%s/proc/%d", root, s.server.pid);

		CHECK(!strncmp(text, "binder proc state:\n", 19));
		CHECK_EQ(matches(text, "^proc "), 1);
		expect_server_work(part(text, s.server.pid), s);
		EXPECT(read_file("%s/proc/%d", root, s.client.pid), "u000000000000abc0 .* proc %d$", s.server.pid);
	}
}

TEST(c_stats_counts_for_each_process)
{
	struct scene s = stage();

	IN_BOTH(root) {
		char *text = read_file("%s/stats", root), *server = part(text, s.server.pid);

		CHECK(!strncmp(text, "binder stats:\n", 14));
		EXPECT(server, "^  threads: 1\n  requested threads: 1\\+0/3\n  ready threads 0\n  free async space %d\n"
			       "  nodes: 1\n  refs: 1 s 2 w 0\n  buffers: 3\n  pages: 1:0:%zu\n  pages high watermark: 1\n"
			       "  pending transactions: 1\n  BC_ACQUIRE: 1\n  BC_ENTER_LOOPER: 1\n  BC_REQUEST_DEATH_NOTIFICATION: 1\n"
			       "  BR_TRANSACTION: 1\n  BR_SPAWN_LOOPER: 1$", MAP_BYTES / 2 - 2000, MAP_BYTES / PAGE_BYTES - 1);
		EXPECT(part(text, s.poster.pid), "^  BC_TRANSACTION: 3\n  BR_TRANSACTION_COMPLETE: 2\n  BR_FAILED_REPLY: 1$");
	}
}

TEST(c_logs_outlive_their_processes)
{
	struct scene s = stage();
	pid_t server = s.server.pid, client = s.client.pid, poster = s.poster.pid;
	const char *failure = text_of("^" ID ": call  from %d:%d to 0:0 context stage node 0 handle 77 size 12:0 ret %d/%d l=" ID "$",
				      poster, poster, BR_FAILED_REPLY, -EINVAL);

	CHECK_EQ(matches(read_file(LOGS "/transaction_log"), ": async from %d:", poster), 2);
	act(s.server, answer);
	act(s.client, take_reply);
	stop(s.server), stop(s.client), stop(s.poster);
	EVENTUALLY(!matches(read_file(LOGS "/state"), "^proc (%d|%d|%d)$", server, client, poster));
	IN_BOTH(root) {
		char *all = read_file("%s/transaction_log", root), *failed = read_file("%s/failed_transaction_log", root);

		EXPECT(all, "^" ID ": call  from %d:%d to %d:" ID " context stage node " ID " handle 0 size 32:8 ret 0/0 l=0\n(.*\n)*"
			    ID ": reply from %d:%d to %d:%d context stage node 0 handle 0 size 4:0 ret 0/0 l=0$",
		       client, client, server, server, server, client, client);
		CHECK_EQ(matches(all, "^" ID ": async from %d:%d to %d:0 context stage node " ID " handle 0 size 1000:0 ret 0/0 l=0$", poster, poster, server), 2);
		EXPECT(all, "%s", failure);
		EXPECT(failed, "%s", failure);
		CHECK_EQ(matches(failed, "ret 0/0"), 0);
	}
}

TEST(c_state_lists_dead_nodes_first)
{
	struct scene s = stage();
	long node = EXPECT(read_file(LOGS "/state"), "^  node (" ID "): u000000000000abc0");

	stop(s.client);
	EVENTUALLY(matches(read_file(LOGS "/state"), "desc 1 dead node %ld s 2 w 0", node));
	EXPECT(read_file(LOGS "/state"), "^binder state:\ndead nodes:\n  node %ld: u" HEX16 " c" HEX16 " .* is 1 iw 1 tr " ID " proc %d$", node, s.server.pid);
}

TEST(c_hashed_files_hide_user_pointers)
{
	stage();
	IN_BOTH(root)
		for (int i = 0; i < 2; i++) {
			char *text = read_file("%s/%s_hashed", root, i ? "state" : "transactions");

			EXPECT(text, "^  node " ID ": u" HEX16 " c" HEX16 " hs 1 hw 1 ");
			CHECK_EQ(matches(text, "u0000000000001000|c0000000000002000|u000000000000abc0"), 0);
		}
}

TEST(no_file_has_a_kernel_address)
{
	static const char *const files[] = { "state", "transactions", "stats", "transaction_log", "failed_transaction_log" };

	stage();
	IN_BOTH(root)
		for (size_t i = 0; i < sizeof files / sizeof *files; i++)
			CHECK_EQ(matches(read_file("%s/%s", root, files[i]), " ff[0-9a-f]{14}"), 0);
}

TEST(stats_totals_stay_when_processes_go)
{
	struct scene s = stage();

	EXPECT(read_file(LOGS "/stats"), "^proc: active 4 total 4\nthread: active 3 total 3\nnode: active 2 total 2\n"
					 "ref: active 1 total 1\ndeath: active 1 total 1\ntransaction: active 3 total 4$");
	stop(s.server), stop(s.client), stop(s.poster), stop(s.idler);
	EVENTUALLY(matches(read_file(LOGS "/stats"), "^proc: active 0 total 4$"));
	EXPECT(read_file(LOGS "/stats"), "^binder stats:\nBC_TRANSACTION: 4$");
	EXPECT(read_file(LOGS "/stats"), "^thread: active 0 total 3\nnode: active 0 total 2\nref: active 0 total 1$");
}

TEST(a_proc_file_lasts_until_the_last_close)
{
	struct wire first, second;

	mount_with(MOUNT, "stage");
	wire_open(&first, DEVICE, 0);
	wire_open(&second, DEVICE, 0);
	IN_BOTH(root)
		CHECK_EQ(matches(read_file("%s/proc/%d", root, getpid()), "^binder proc state:$"), 2);
	wire_close(&first);
	IN_BOTH(root)
		EVENTUALLY(matches(read_file("%s/proc/%d", root, getpid()), "^binder proc state:$") == 1);
	wire_close(&second);
	IN_BOTH(root)
		EVENTUALLY(access(text_of("%s/proc/%d", root, getpid()), F_OK) && errno == ENOENT);
}

TEST(proc_lists_each_process_once_however_it_is_read)
{
	struct scene s = stage();
	int directory = MUST(open(LOGS "/proc", O_RDONLY));
	_Alignas(struct dirent64) char one_entry[40];
	char *names = "";

	while (MUST(syscall(SYS_getdents64, directory, one_entry, sizeof one_entry)))
		names = text_of("%s %s", names, one_entry + __builtin_offsetof(struct dirent64, d_name));
	EXPECT(names, "^ \\. \\.\\. %d %d %d %d$", s.server.pid, s.client.pid, s.poster.pid, s.idler.pid);
	CHECK_ERRNO(access(text_of(LOGS "/proc/0%d", s.server.pid), F_OK), ENOENT);
	CHECK_ERRNO(access(text_of(LOGS "/proc/+%d", s.server.pid), F_OK), ENOENT);
	CHECK_ERRNO(access(LOGS "/proc/99999999999999999999", F_OK), ENOENT);
}

TEST(files_can_be_read_while_processes_come_and_go)
{
	struct scene s = stage();
	pid_t reader = MUST(fork());

	if (!reader) {
		while (!access(DEVICE, F_OK))
			IN_BOTH(root) {
				EXPECT(read_file("%s/snapshot", root), "^[{]\"type\":\"end\"[}]$");
				part(read_file("%s/state", root), s.server.pid);
				part(read_file("%s/stats", root), s.server.pid);
				read_file("%s/transaction_log", root);
			}
		_exit(0);
	}
	for (int i = 0; i < 40; i++) {
		struct actor visitor = start("visitor", DEVICE);

		act(visitor, call_nobody);
		act(visitor, call);
		stop(visitor);
	}
	MUST(unlink(DEVICE));
	join(reader);
}
