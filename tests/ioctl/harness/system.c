// SPDX-License-Identifier: GPL-2.0
#include "system.h"

#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

int new_event(void)
{
	return MUST(eventfd(0, EFD_SEMAPHORE | EFD_CLOEXEC));
}

void post(int event)
{
	MUST(eventfd_write(event, 1));
}

void wait_for(int event)
{
	eventfd_t value;

	MUST(TEMP_FAILURE_RETRY(eventfd_read(event, &value)));
}

bool is_readable(int fd)
{
	struct pollfd wanted = { fd, POLLIN, 0 };

	MUST(poll(&wanted, 1, 0));
	CHECK_EQ(wanted.revents & ~POLLIN, 0);
	return wanted.revents;
}

struct start {
	void (*body)(void);
	pid_t tid;
	int started;
};

static void *run_thread(void *argument)
{
	struct start *start = argument;
	void (*body)(void) = start->body;

	start->tid = gettid();
	post(start->started);
	body();
	return NULL;
}

struct thread start_thread(void (*body)(void))
{
	struct start start = { .body = body, .started = new_event() };
	pthread_t id;

	CHECK_EQ(pthread_create(&id, NULL, run_thread, &start), 0);
	wait_for(start.started);
	close(start.started);
	return (struct thread){ id, start.tid };
}

void join_thread(struct thread thread)
{
	CHECK_EQ(pthread_join(thread.id, NULL), 0);
}

void wait_until_asleep(pid_t tid)
{
	while (atol(read_file(format("/proc/%d/syscall", tid))) != SYS_ioctl ||
	       !strstr(read_file(format("/proc/%d/stat", tid)), ") S "))
		usleep(2000);
}

static void do_nothing(int signal)
{
	(void)signal;
}

void catch_signal(int signal, int flags)
{
	MUST(sigaction(signal, &(struct sigaction){ .sa_handler = do_nothing, .sa_flags = flags }, NULL));
}

void stay_on_this_cpu(void)
{
	cpu_set_t one = { 0 };

	CPU_SET(sched_getcpu(), &one);
	MUST(sched_setaffinity(0, sizeof one, &one));
}

void join_child(pid_t pid)
{
	int status;

	MUST(TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)));
	CHECK_EQ(status, 0);
}

void kill_child(pid_t pid)
{
	int status;

	MUST(kill(pid, SIGKILL));
	MUST(TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)));
	CHECK(status == 0 || status == SIGKILL);
}

char *read_file(const char *path)
{
	static __thread char text[8 * KIB];
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	size_t size = 0;

	if (fd < 0)
		FAIL("%s: %s", path, strerror(errno));
	for (long more; (more = MUST(read(fd, text + size, sizeof text - 1 - size)));)
		size += more;
	text[size] = 0;
	close(fd);
	return text;
}

void write_file(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY | O_CLOEXEC);

	if (fd < 0 || write(fd, text, strlen(text)) < 0)
		FAIL("writing %s to %s: %s", text, path, strerror(errno));
	close(fd);
}

const char *format(const char *pattern, ...)
{
	static __thread char texts[4][512];
	static __thread unsigned turn;
	char *text = texts[turn++ % COUNT(texts)];
	va_list arguments;

	va_start(arguments, pattern);
	CHECK(vsnprintf(text, sizeof *texts, pattern, arguments) < (int)sizeof *texts);
	va_end(arguments);
	return text;
}

struct witness new_witness(void)
{
	int ends[2];

	MUST(pipe2(ends, O_CLOEXEC));
	return (struct witness){ ends[0], ends[1] };
}

bool is_released(struct witness witness)
{
	struct pollfd hang_up = { witness.watched, 0, 0 };

	MUST(poll(&hang_up, 1, 0));
	return hang_up.revents == POLLHUP;
}

bool same_file(int a, int b)
{
	struct stat first, second;

	MUST(fstat(a, &first));
	MUST(fstat(b, &second));
	return first.st_dev == second.st_dev && first.st_ino == second.st_ino &&
	       fcntl(a, F_GETFL) == fcntl(b, F_GETFL);
}

bool is_open(int fd)
{
	return fcntl(fd, F_GETFD) >= 0;
}

int lowest_free_fd(void)
{
	int fd = 0;

	while (is_open(fd))
		fd++;
	return fd;
}

void limit_new_fds(int count)
{
	struct rlimit limit;

	MUST(getrlimit(RLIMIT_NOFILE, &limit));
	for (limit.rlim_cur = 0; count || is_open(limit.rlim_cur); limit.rlim_cur++)
		count -= !is_open(limit.rlim_cur);
	MUST(setrlimit(RLIMIT_NOFILE, &limit));
}

/* The period is a prime, so that bytes that land in the wrong page show. */
enum { PERIOD = 251 };

void *pattern(size_t size, unsigned seed)
{
	unsigned char *bytes = malloc(size + 1);

	CHECK(bytes);
	for (size_t i = 0; i < size; i++)
		bytes[i] = i < PERIOD ? 1 + (i + seed) % PERIOD : bytes[i - PERIOD];
	return bytes;
}

bool has_pattern(const void *bytes, size_t size, unsigned seed)
{
	void *expected = pattern(size, seed);
	bool same = memcmp(bytes, expected, size) == 0;

	free(expected);
	return same;
}

bool is_zero(const void *bytes, size_t size)
{
	const char *first = bytes;

	return *first == 0 && memcmp(first, first + 1, size - 1) == 0;
}

void *before_a_hole(size_t size)
{
	size_t page = getpagesize();
	char *start = (void *)MUST(mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));

	MUST(mprotect(start + page, page, PROT_NONE));
	return start + page - size;
}

size_t resident_bytes(void *start, size_t size)
{
	unsigned char pages[size / getpagesize()];
	size_t count = 0;

	MUST(mincore(start, size, pages));
	for (size_t i = 0; i < sizeof pages; i++)
		count += pages[i] & 1;
	return count * getpagesize();
}

void run_shrinkers(void)
{
	write_file("/proc/sys/vm/drop_caches", "2");
}

int load_module(const char *path, const char *parameters)
{
	int file = MUST(open(path, O_RDONLY | O_CLOEXEC));
	int result = syscall(SYS_finit_module, file, parameters, 0), error = errno;

	close(file);
	errno = error;
	return result;
}

void enter_mount_namespace(void)
{
	MUST(unshare(CLONE_NEWNS));
	MUST(mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL));
}

void enter_user_namespace(uid_t outside)
{
	MUST(setresgid(outside, outside, outside));
	MUST(setresuid(outside, outside, outside));
	/* A change of user leaves the files in /proc/self to root. */
	MUST(prctl(PR_SET_DUMPABLE, 1));
	MUST(unshare(CLONE_NEWUSER));
	write_file("/proc/self/setgroups", "deny");
	write_file("/proc/self/uid_map", format("0 %u 1", outside));
	write_file("/proc/self/gid_map", format("0 %u 1", outside));
}
