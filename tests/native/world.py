"""The data, locks and helpers of generated programs. A program gets those that it names."""

HEADERS = ("pthread.h", "sched.h", "semaphore.h", "stdatomic.h", "stdlib.h")

#: In an order in which each needs only earlier ones.
DEFINITIONS = {
    "box": """struct box {
pthread_mutex_t lock;
int count, slots[2];
struct { int hits; } stats;
unsigned up : 1, down : 1;
struct box *next;
};""",
    "ref": "struct ref { int tag; struct box *to; };",
    "job": "struct job { int id, sum; struct box *to; };",
    "node": "struct node { struct node *link; int value; };",
    "blob": "struct blob { pthread_mutex_t lock; int refs, uses; atomic_int holders; };",
    "total": "static int total;",
    "spare": "static int spare;",
    "counts": "static int counts[3];",
    "cells": "static int cells[64];",
    "jobs": "static struct job jobs[8];",
    "outer": "static pthread_mutex_t outer = PTHREAD_MUTEX_INITIALIZER;",
    "inner": "static pthread_mutex_t inner = PTHREAD_MUTEX_INITIALIZER;",
    "locks": "static pthread_mutex_t locks[3];",
    "rw": "static pthread_rwlock_t rw = PTHREAD_RWLOCK_INITIALIZER;",
    "spin": "static pthread_spinlock_t spin;",
    "single": "static sem_t single;",
    "several": "static sem_t several;",
    "posted": "static sem_t posted;",
    "busy": "static atomic_flag busy = ATOMIC_FLAG_INIT;",
    "word": "static int word;",
    "changed": "static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;",
    "ready": "static int ready;",
    "fence": "static pthread_barrier_t fence;",
    "first_once": "static pthread_once_t first_once = PTHREAD_ONCE_INIT;",
    "second_once": "static pthread_once_t second_once = PTHREAD_ONCE_INIT;",
    "head": "static struct node *head;",
    "tail": "static struct node *tail;",
    "latest": "static struct node *latest;",
    "ring": "static struct node *ring[8];",
    "filled": "static int filled;",
    "ticket": "static int ticket;",
    "box_init": "static void box_init(struct box *b) { pthread_mutex_init(&b->lock, NULL); }",
    "zalloc": "static void *zalloc(size_t size) { return calloc(1, size); }",
    "box_new": """static struct box *box_new(void) {
struct box *b = zalloc(sizeof *b);
box_init(b);
return b;
}""",
    "red": "static struct box red;",
    "blue": "static struct box blue;",
    "boxes": "static struct box boxes[3];",
    "west": "static struct box *west;",
    "east": "static struct box *east;",
    "table": "static struct box *table[3];",
    "row": "static struct box *row;",
    "chain": "static struct box *chain;",
    "stacked": "static struct box *stacked;",
    "alias": "static struct box *alias = &red;",
    "named": "static struct ref named = { .to = &blue };",
    "hidden": "static int hidden(int n) { return abs(n); }",
    "same": "static struct box *same(struct box *b) { return b; }",
    "fetch": "static void fetch(struct box **out, struct box *b) { *out = b; }",
    "BUMP": "#define BUMP(x) ((x) += 2)",
    "bump": "static void bump(int *p) { (*p)++; }",
    "lower": "static void lower(int *p) { *p -= 1; }",
    "step": "static void (*step)(int *) = bump;",
    "ops": "static struct { void (*add)(int *), (*sub)(int *); } ops = { bump, .sub = lower };",
    "apply": "static void apply(void (*f)(int *), int *p) { f(p); }",
    "grab": "static void grab(pthread_mutex_t *m) { pthread_mutex_lock(m); }",
    "drop": "static void drop(pthread_mutex_t *m) { pthread_mutex_unlock(m); }",
    "attempt": "static int attempt(pthread_mutex_t *m) { return pthread_mutex_trylock(m) == 0; }",
    "enter": "static int (*enter)(pthread_mutex_t *) = pthread_mutex_lock;",
    "finish": "static void finish(pthread_t t) { if (pthread_join(t, NULL)) exit(2); }",
}

_EACH = "for (int i = 0; i < 3; i++)"
#: What `main` does first, if the program names these.
SET_UP = {
    "locks": f"{_EACH} pthread_mutex_init(&locks[i], NULL);",
    "spin": "pthread_spin_init(&spin, 0);",
    "single": "sem_init(&single, 0, 1);",
    "several": "sem_init(&several, 0, 2);",
    "posted": "sem_init(&posted, 0, 0);",
    "red": "box_init(&red);",
    "blue": "box_init(&blue);",
    "boxes": f"{_EACH} box_init(&boxes[i]);",
    "west": "west = box_new();",
    "east": "east = box_new();",
    "table": f"{_EACH} table[i] = box_new();",
    "row": f"row = calloc(3, sizeof *row);\n{_EACH} box_init(row + i);",
    "chain": f"{_EACH} {{ struct box *b = box_new(); b->next = chain; chain = b; }}",
    "stacked": "struct box local = { .lock = PTHREAD_MUTEX_INITIALIZER };\nstacked = &local;",
}

#: Families of boxes. Each box has some ways of being reached, and `{i}` is a subscript.
FAMILIES = (
    (("&red", "alias"), ("&blue", "named.to")),
    (("west",), ("east",)),
    (("west",), ("&red", "alias"), ("stacked",)),
    (("&boxes[{i}]", "boxes + {i}"),) * 3,
    (("table[{i}]",),) * 3,
    (("&row[{i}]", "row + {i}"),) * 3,
    (("chain",), ("chain->next",), ("chain->next->next",)),
)
