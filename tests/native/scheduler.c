/* Runs pthread programs under a seeded scheduler, and says which of them race or hang.
 *
 * The programs are compiled with -fsanitize=thread, so that each access calls a hook, and are
 * linked with this file in place of the sanitizer's library and of POSIX threads. A thread is a
 * coroutine that may be switched at any synchronisation. Vector clocks find two accesses, one a
 * write, that nothing orders. A run hangs when main has not returned and no thread can go on.
 *
 * Usage: scheduler SCHEDULES. It prints a line for each program: what it saw, and an exit status.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

enum { THREADS = 24, STACK = 1 << 16, HEAP = 1 << 20, CELLS = 1 << 16, OBJECTS = 256 };
enum { SWITCHES = 200000, SECONDS = 5 };
enum fault { NONE, RACE, HANG, CRASH };

typedef struct { unsigned of[THREADS]; } clocks;

/* A lock, semaphore, condition, barrier, once control or atomic variable. */
struct object {
	const volatile void *address;
	clocks released, read;
	int owner, depth, readers, count, parties, round, recursive;
};

struct thread {
	ucontext_t context;
	clocks clock;
	void *(*function)(void *);
	void *value;
	const void *awaits;
	int ended, error;
};

/* One byte of memory: its last write, and each thread's last read. */
struct cell {
	const char *address;
	unsigned run, writer, written;
	clocks read;
};

extern int (*const programs[])(int, char **);
extern char __data_start[], _end[];
void *__real_malloc(size_t size), *__real_calloc(size_t count, size_t size);

/* Each run starts from a copy of all static data, this file's included. */
static struct thread threads[THREADS], *self;
static struct object objects[OBJECTS];
static struct cell *cells;
static char *stacks, *heap;
static int thread_count, object_count, switches, status, (*program)(int, char **);
static unsigned run, seed, eagerness, laggard;
static size_t allocated;
static enum fault seen;
static ucontext_t outside;

#define ME ((int)(self - threads))

static void stop(enum fault fault) { seen = fault; setcontext(&outside); }
static unsigned draw(unsigned bound) { return rand_r(&seed) / 16 % bound; }

static void merge(clocks *into, const clocks *from)
{
	for (int t = 0; t < thread_count; t++)
		if (into->of[t] < from->of[t])
			into->of[t] = from->of[t];
}

static void acquire(const clocks *from) { merge(&self->clock, from); }
static void release(clocks *into) { merge(into, &self->clock); self->clock.of[ME]++; }

static void switch_to_any(void)
{
	struct thread *ready[THREADS], *from = self;
	int count = 0;

	for (int t = 0; t < thread_count; t++)
		if (!threads[t].ended && !threads[t].awaits)
			ready[count++] = &threads[t];
	if (!count || ++switches > SWITCHES)
		stop(threads[0].ended ? NONE : HANG);
	int chosen = draw(count);
	if (ready[chosen] == &threads[laggard] && count > 1 && draw(64))
		chosen = (chosen + 1 + draw(count - 1)) % count;
	self = ready[chosen];
	if (self != from)
		swapcontext(&from->context, &self->context);
}

static void maybe_switch(void) { if (!draw(eagerness)) switch_to_any(); }
static void sleep_on(const void *what) { self->awaits = what; switch_to_any(); }

static void wake(const void *what, int most)
{
	for (int n = 0, first = draw(thread_count); n < thread_count && most; n++) {
		struct thread *t = &threads[(first + n) % thread_count];

		if (t->awaits == what)
			t->awaits = NULL, most--;
	}
}

static struct object *object(const volatile void *address)
{
	for (int n = 0; n < object_count; n++)
		if (objects[n].address == address)
			return &objects[n];
	if (object_count == OBJECTS)
		stop(CRASH);
	objects[object_count].address = address;
	return &objects[object_count++];
}

static void touch(const char *address, size_t size, int writes)
{
	for (; size--; address++) {
		size_t slot = (uintptr_t)address * 40503 % CELLS;

		while (cells[slot].run == run && cells[slot].address != address)
			slot = (slot + 1) % CELLS;
		struct cell *cell = &cells[slot];
		if (cell->run != run)
			*cell = (struct cell){ address, run };
		if (cell->written > self->clock.of[cell->writer])
			stop(RACE);
		for (int t = 0; writes && t < thread_count; t++)
			if (cell->read.of[t] > self->clock.of[t])
				stop(RACE);
		if (writes)
			cell->writer = ME, cell->written = self->clock.of[ME];
		else
			cell->read.of[ME] = self->clock.of[ME];
	}
}

#define ACCESSES(bytes) \
	void __tsan_read##bytes(void *at) { touch(at, bytes, 0); } \
	void __tsan_write##bytes(void *at) { touch(at, bytes, 1); }
ACCESSES(1) ACCESSES(2) ACCESSES(4) ACCESSES(8) ACCESSES(16)
void __tsan_read_range(void *at, size_t size) { touch(at, size, 0); }
void __tsan_write_range(void *at, size_t size) { touch(at, size, 1); }
void __tsan_init(void) {}
void __tsan_func_entry(void *caller) {}
void __tsan_func_exit(void) {}
void __tsan_atomic_thread_fence(int order) {}

static void synchronise(volatile void *at, int writes)
{
	maybe_switch();
	acquire(&object(at)->released);
	if (writes)
		release(&object(at)->released);
}

#define UPDATE(bits, name, result) \
	int##bits##_t __tsan_atomic##bits##_##name(volatile int##bits##_t *at, int##bits##_t by) \
	{ synchronise(at, 1); int##bits##_t old = *at; *at = result; return old; }
#define COMPARE(bits, name) \
	int __tsan_atomic##bits##_##name(volatile int##bits##_t *at, int##bits##_t *old, \
					 int##bits##_t new) \
	{ synchronise(at, 1); if (*at == *old) return *at = new, 1; return *old = *at, 0; }
#define ATOMICS(bits) \
	int##bits##_t __tsan_atomic##bits##_load(volatile int##bits##_t *at) \
	{ synchronise(at, 0); return *at; } \
	UPDATE(bits, store, by) UPDATE(bits, exchange, by) \
	UPDATE(bits, fetch_add, old + by) UPDATE(bits, fetch_sub, old - by) \
	UPDATE(bits, fetch_or, old | by) UPDATE(bits, fetch_and, old & by) \
	COMPARE(bits, compare_exchange_strong) COMPARE(bits, compare_exchange_weak)
ATOMICS(8) ATOMICS(32) ATOMICS(64)

/* No memory is used twice, and a free writes the whole block. */
void *__wrap_malloc(size_t size)
{
	size_t *head = (size_t *)(heap + allocated);

	if ((allocated += 16 + (size + 15) / 16 * 16) > HEAP)
		stop(CRASH);
	*head = size;
	return memset(head + 2, 0, size);
}

void *__wrap_calloc(size_t count, size_t size) { return __wrap_malloc(count * size); }
void __wrap_free(size_t *block) { if (block) touch((char *)block, block[-2], 1); }
void __wrap_exit(int code) { status = code; stop(NONE); }
int *__errno_location(void) { return &self->error; }
int sched_yield(void) { switch_to_any(); return 0; }
int usleep(useconds_t time) { return sched_yield(); }
unsigned sleep(unsigned time) { return sched_yield(); }
int nanosleep(const struct timespec *time, struct timespec *left) { return sched_yield(); }

void pthread_exit(void *value)
{
	self->value = value;
	self->ended = 1;
	wake(self, THREADS);
	for (;;)
		switch_to_any();
}

static void begin(void) { pthread_exit(self->function(self->value)); }

static struct thread *add_thread(void *(*function)(void *), void *argument)
{
	struct thread *made = &threads[thread_count];

	if (thread_count == THREADS)
		stop(CRASH);
	made->function = function;
	made->value = argument;
	made->clock.of[thread_count] = 1;
	getcontext(&made->context);
	made->context.uc_stack = (stack_t){ stacks + thread_count++ * STACK, 0, STACK };
	makecontext(&made->context, begin, 0);
	return made;
}

int pthread_create(pthread_t *handle, const pthread_attr_t *how, void *(*function)(void *), void *argument)
{
	*handle = thread_count;
	release(&add_thread(function, argument)->clock);
	maybe_switch();
	return 0;
}

int pthread_join(pthread_t handle, void **value)
{
	while (!threads[handle].ended)
		sleep_on(&threads[handle]);
	acquire(&threads[handle].clock);
	if (value)
		*value = threads[handle].value;
	return 0;
}

int pthread_detach(pthread_t handle) { return 0; }

static int lock(const volatile void *address, int reading, int waits)
{
	struct object *o = object(address);

	maybe_switch();
	while ((o->depth && !(o->recursive && o->owner == ME)) || (o->readers && !reading)) {
		if (!waits)
			return EBUSY;
		sleep_on(o);
	}
	acquire(&o->released);
	if (reading)
		return o->readers++, 0;
	acquire(&o->read);
	o->owner = ME;
	return o->depth++, 0;
}

static void give_up(struct object *o)
{
	release(o->depth ? &o->released : &o->read);
	if (o->depth)
		o->depth--;
	else if (o->readers)
		o->readers--;
	wake(o, THREADS);
}

static int unlock(const volatile void *address) { give_up(object(address)); maybe_switch(); return 0; }

int pthread_mutex_init(pthread_mutex_t *m, const pthread_mutexattr_t *how)
{
	int kind = PTHREAD_MUTEX_DEFAULT;

	if (how)
		pthread_mutexattr_gettype(how, &kind);
	object(m)->recursive = kind == PTHREAD_MUTEX_RECURSIVE;
	return 0;
}

int pthread_mutex_lock(pthread_mutex_t *m) { return lock(m, 0, 1); }
int pthread_mutex_trylock(pthread_mutex_t *m) { return lock(m, 0, 0); }
int pthread_mutex_timedlock(pthread_mutex_t *m, const struct timespec *limit)
{
	return lock(m, 0, 0) ? ETIMEDOUT : 0;
}

int pthread_mutex_clocklock(pthread_mutex_t *m, clockid_t clock, const struct timespec *limit)
{
	return pthread_mutex_timedlock(m, limit);
}

int pthread_mutex_unlock(pthread_mutex_t *m) { return unlock(m); }
int pthread_spin_lock(pthread_spinlock_t *m) { return lock(m, 0, 1); }
int pthread_spin_trylock(pthread_spinlock_t *m) { return lock(m, 0, 0); }
int pthread_spin_unlock(pthread_spinlock_t *m) { return unlock(m); }
int pthread_rwlock_rdlock(pthread_rwlock_t *m) { return lock(m, 1, 1); }
int pthread_rwlock_wrlock(pthread_rwlock_t *m) { return lock(m, 0, 1); }
int pthread_rwlock_tryrdlock(pthread_rwlock_t *m) { return lock(m, 1, 0); }
int pthread_rwlock_trywrlock(pthread_rwlock_t *m) { return lock(m, 0, 0); }
int pthread_rwlock_unlock(pthread_rwlock_t *m) { return unlock(m); }

int pthread_cond_wait(pthread_cond_t *c, pthread_mutex_t *m)
{
	maybe_switch();
	give_up(object(m));
	sleep_on(c);
	return lock(m, 0, 1);
}

int pthread_cond_timedwait(pthread_cond_t *c, pthread_mutex_t *m, const struct timespec *limit)
{
	give_up(object(m));
	switch_to_any();
	return lock(m, 0, 1), ETIMEDOUT;
}

int pthread_cond_signal(pthread_cond_t *c) { maybe_switch(); wake(c, 1); return 0; }
int pthread_cond_broadcast(pthread_cond_t *c) { maybe_switch(); wake(c, THREADS); return 0; }

int sem_init(sem_t *s, int between_processes, unsigned count) { object(s)->count = count; return 0; }

int sem_trywait(sem_t *s)
{
	maybe_switch();
	if (!object(s)->count)
		return -1;
	object(s)->count--;
	acquire(&object(s)->released);
	return 0;
}

int sem_wait(sem_t *s)
{
	while (sem_trywait(s))
		sleep_on(s);
	return 0;
}

int sem_post(sem_t *s)
{
	object(s)->count++;
	release(&object(s)->released);
	wake(s, THREADS);
	maybe_switch();
	return 0;
}

int pthread_barrier_init(pthread_barrier_t *b, const pthread_barrierattr_t *how, unsigned parties)
{
	object(b)->parties = parties;
	return 0;
}

int pthread_barrier_wait(pthread_barrier_t *b)
{
	struct object *o = object(b);
	int round = o->round, last = ++o->count == o->parties;

	release(&o->read);
	if (last) {
		o->released = o->read;
		o->count = 0;
		o->round++;
		wake(o, THREADS);
	}
	while (o->round == round)
		sleep_on(o);
	acquire(&o->released);
	return last ? PTHREAD_BARRIER_SERIAL_THREAD : 0;
}

int pthread_once(pthread_once_t *control, void (*function)(void))
{
	lock(control, 0, 1);
	if (!object(control)->count++)
		function();
	return unlock(control);
}

static void *run_main(void *unused)
{
	status = program(1, (char *[]){ "program", NULL });
	return NULL;
}

static void explore(int schedules, int *report)
{
	size_t size = _end - __data_start;
	char *fresh = memcpy(__real_malloc(size), __data_start, size);

	for (int number = 1; number <= schedules && !report[0]; number++) {
		memcpy(__data_start, fresh, size);
		run = seed = number;
		eagerness = 1 << number % 3;
		laggard = number % 8;  /* a thread that seldom runs while another can */
		self = add_thread(run_main, NULL);
		swapcontext(&outside, &self->context);
		report[0] = seen;
		report[1] = status ? status : report[1];
	}
}

int main(int argc, char **argv)
{
	static const char *const names[] = { "none", "race", "hang", "crash" };

	cells = __real_calloc(CELLS, sizeof *cells);
	stacks = __real_malloc(THREADS * STACK);
	heap = __real_malloc(HEAP);
	for (int n = 0; (program = programs[n]); n++) {
		int report[2] = { NONE, 0 }, ended;

		if (!fork()) {
			int out = dup(STDOUT_FILENO);

			dup2(STDERR_FILENO, STDOUT_FILENO);
			alarm(SECONDS);
			explore(atoi(argv[1]), report);
			_exit(dprintf(out, "%s %d\n", names[report[0]], report[1]) < 0);
		}
		wait(&ended);
		if (ended)
			dprintf(STDOUT_FILENO, "%s 0\n", names[CRASH]);
	}
	return 0;
}
