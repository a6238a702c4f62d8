// SPDX-License-Identifier: GPL-2.0
/*
 * One script that moves from thread to thread. The actors are real threads of real processes,
 * with their own pids and descriptor tables, but they share memory and only one runs at a time.
 * The script has a stack of its own: an actor switches to it when its turn comes.
 */
#include <linux/futex.h>
#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <ucontext.h>

#include "differential.h"

enum { STACK_BYTES = 256 * 1024 };

struct process processes[PROCESSES];
struct actor actors[PROCESSES * THREADS], *me;

static ucontext_t script_context, *actor_context;

static char *new_stack(void)
{
	return (char *)MUST(mmap(NULL, STACK_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
}

/* Not through libc: the actors share one errno, and this runs beside the script. */
static void futex(uint32_t *word, long operation, long value)
{
	register long timeout __asm__("r10") = 0;
	long number = SYS_futex;

	__asm__ volatile("syscall" : "+a"(number) : "D"(word), "S"(operation | FUTEX_PRIVATE_FLAG), "d"(value), "r"(timeout)
			 : "rcx", "r11", "memory");
}

static int act(void *argument)
{
	struct actor *self = argument;
	ucontext_t context;

	for (;;) {
		while (!__atomic_exchange_n(&self->turn, 0, __ATOMIC_ACQUIRE))
			futex(&self->turn, FUTEX_WAIT, 0);
		actor_context = &context;
		swapcontext(&context, &script_context);

		struct actor *successor = me;

		__atomic_store_n(&successor->turn, 1, __ATOMIC_RELEASE);
		futex(&successor->turn, FUTEX_WAKE, 1);
	}
	return 0;
}

static int lead_process(void *first)
{
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	for (int i = 1; i < THREADS; i++)
		MUST(clone(act, new_stack() + STACK_BYTES, CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD,
			   (struct actor *)first + i));
	return act(first);
}

void become(struct actor *actor)
{
	if (actor == me)
		return;
	me = actor;
	swapcontext(&script_context, actor_context);
}

/* The script must end its process, which is a child of the caller. */
void start_actors(void (*script)(void))
{
	getcontext(&script_context);
	script_context.uc_stack = (stack_t){ .ss_sp = new_stack(), .ss_size = STACK_BYTES };
	makecontext(&script_context, script, 0);
	for (int i = 0; i < PROCESSES * THREADS; i++)
		actors[i] = (struct actor){ .process = &processes[i / THREADS], .name = { 'A' + i / THREADS, '0' + i % THREADS } };
	for (int i = 0; i < PROCESSES; i++)
		processes[i].pid = MUST(clone(lead_process, new_stack() + STACK_BYTES, CLONE_VM | SIGCHLD, &actors[i * THREADS]));
	me = &actors[0];
	__atomic_store_n(&me->turn, 1, __ATOMIC_RELEASE);
	futex(&me->turn, FUTEX_WAKE, 1);
}
