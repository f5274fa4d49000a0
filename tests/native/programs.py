"""Seeded pthread programs in which every access to shared data is an update.

So a data race in one can lose an update, which no cooperative run does. About half make a mistake.
"""

import random

from tests.native.pieces import Program, piece
from tests.native.updates import Updates

_LOCK, _UNLOCK = "pthread_mutex_lock(&outer);", "pthread_mutex_unlock(&outer);"
_WAIT = "pthread_cond_wait(&changed, &outer);"
_SLEEP = f"{_LOCK}\n{_WAIT}\n{_UNLOCK}"


def generate(seed):
    rng = random.Random(seed)
    scene = _Scene(rng)
    scenes = [scene.sections] * 6 + [scene.crew] * 3 + [scene.shares] * 3
    scenes += [scene.signal, scene.queue, scene.queue, scene.counted, scene.once, scene.phases]
    scenes += [scene.nesting, scene.nesting, scene.waiting, scene.waiting]
    main = rng.choice(scenes)()
    return Program(tuple(scene.definitions), ("long id = 0;", *main))


class _Scene(Updates):
    """Each public method defines some threads, and returns the body of `main`."""

    def __init__(self, rng):
        super().__init__(rng)
        self.definitions = []

    def sections(self):
        workers = [self._worker(*self._sections()) for _ in range(self.rng.randint(1, 2))]
        workers = [*workers, *self.rng.choices(workers, k=self.rng.randint(1, 2))][:3]
        during = self.unguarded() if self.slip(0.2) else self.rng.choice([self.guarded(), ""])
        return [self.unguarded(), *self._run(workers, during), self.unguarded()]

    def crew(self):
        worker = self._worker(*self._sections(1))
        count = self._count()
        start = (
            f"for (long i = 0; i < {count}; i++) pthread_create(&t[i], NULL, {worker}, (void *)i);"
        )
        if self.rng.random() < 0.3:
            start = f"for (long i = 0; i < {count}; i++) {{\n"
            start += f"if (pthread_create(t + i, NULL, {worker}, (void *)i) != 0) exit(1);\n}}"
        body = self.unguarded() if self.slip(0.2) else self.rng.choice([self.guarded(), "", ""])
        return [self._handles(), start, self._joins(count, body), self.unguarded()]

    def shares(self):
        """Each thread of a loop has a share of an array, or an object, to itself."""
        count, slips = self._count(), self.slip(0.7)
        share = self.rng.choice([self._element, self._slice, self._allocation, self._ticket])
        first, body, before, argument, place = share(count, slips)
        worker = self._worker(*body, first=first)
        start = [f"for (long i = 0; i < {count}; i++) {{", before]
        start += [f"pthread_create(&t[i], NULL, {worker}, {argument});"]
        start += [self.update(place) if place and self.slip() else "", "}"]
        after = self.update(place) if "[i]" in place and self.rng.random() < 0.5 else ""
        if "[i]" in place and self.slip():
            after = self.update(place.replace("[i]", "[i + 1]"))
        return [self._handles(), *start, self._joins(count, after)]

    def signal(self):
        """One thread hands `total` to another."""
        wait, post = self.rng.choice(
            [
                ("sem_wait(&posted);", "sem_post(&posted);"),
                *[(self._await(), self._announce())] * 3,
            ]
        )
        late = self.update("total") if self.slip() else ""
        early = self.update("total") if self.slip() else ""
        giver = self._worker(self.update("total"), post, late)
        return self._run([self._worker(early, wait, self.update("total")), giver])

    def queue(self):
        empty, push, pop, peek = self.rng.choice(
            [
                ("!head", "n->link = head;\nhead = n;", "n = head;\nhead = n->link;", "n = head;"),
                (
                    "head == NULL",
                    "if (tail) tail->link = n;\nelse head = n;\ntail = n;",
                    "n = head;\nhead = head->link;\nif (!head) tail = NULL;",
                    "n = head;\nif (n->link) head = n->link;",
                ),
                ("filled == 0", "ring[filled++] = n;", "n = ring[--filled];", "n = ring[0];"),
            ]
        )
        use = self.update("n->value")
        keeps = self.slip(0.2)
        post = ["static void post(void) {", "struct node *n = zalloc(sizeof *n);", use, _LOCK, push]
        post += ["latest = n;" * keeps, "pthread_cond_broadcast(&changed);", _UNLOCK]
        self.definitions.append(("post", (*post, use if self.slip() else "", "}")))
        take = [_LOCK, f"while ({empty}) {_WAIT}", peek if self.slip() else pop, _UNLOCK]
        worker = self._worker("struct node *n;", *take, use)
        again = piece(_LOCK, self.update("latest->value"), _UNLOCK) if keeps else ""
        return self._run([worker, worker], "post();\npost();", again)

    def counted(self):
        """The last of the threads to drop its reference has the object to itself."""
        use = piece("grab(&b->lock);", self.update("b->uses"), "drop(&b->lock);")
        last = self.rng.choice(["== 1", ">= 0"]) if self.slip() else "== 0"
        put = self.rng.choice(
            [
                "grab(&b->lock);\nint left = --b->refs;\ndrop(&b->lock);",
                "int left = atomic_fetch_sub(&b->holders, 1) - 1;",
            ]
        )
        end = [f"if (left {last}) {{", self.update("b->uses"), "}"]
        late = use if self.slip() else ""
        worker = self._worker(use, put, late, *end, first="struct blob *b = arg;")
        make = "struct blob *b = zalloc(sizeof *b);\npthread_mutex_init(&b->lock, NULL);"
        return [make, "b->refs = 2;\nb->holders = 2;", *self._run([worker] * 2, argument="b")]

    def once(self):
        workers = []
        for name, control in ("prepare", "first_once"), ("arrange", "second_once"):
            shares = name == "prepare" or self.slip(0.6)
            body = self.update("total" if shares else "spare")
            self.definitions.append((name, (f"static void {name}(void) {{", body, "}")))
            workers.append(self._worker(f"pthread_once(&{control}, {name});"))
        return self._run([*workers, self.rng.choice(workers)])

    def phases(self):
        meet = "pthread_barrier_wait(&fence);"
        again = "" if self.slip() else meet
        loop = self.rng.choice([("", ""), ("for (int n = 0; n < 3; n++) {", f"{again}\n}}")])
        places = ["total", "spare"]
        one = self._worker(loop[0], self.update(places[0]), meet, self.update(places[1]), loop[1])
        last = self.update(places[self.slip(0.6)])
        other = self._worker(loop[0], self.update(places[1]), meet, last, loop[1])
        return ["pthread_barrier_init(&fence, NULL, 2);", *self._run([one, other])]

    def nesting(self):
        """Threads hold two locks at once, of which a slip swaps two, repeats one or keeps one."""
        locks = self.mutexes()
        workers = []
        for _ in range(self.rng.randint(2, 3)):
            first, second = (locks[at] for at in sorted(self.rng.sample(range(len(locks)), 2)))
            if self.slip(0.4):
                first, second = self.rng.choice([(second, first)] * 3 + [(first, first)])
            leaves = "if (id == 0) return NULL;" if self.slip(0.1) else ""
            workers.append(self._worker(self.locked(first, leaves, self.locked(second))))
        return self._run(workers)

    def waiting(self):
        """One thread waits for another, which needs `inner` first."""
        if self.rng.random() < 0.5:
            wait, post = self._await(), self._announce()
            if self.slip(0.5):
                signal = "pthread_cond_signal(&changed);"
                wait, post = self.rng.choice(
                    [
                        (wait, f"{signal}\n{_LOCK}\nready++;\n{_UNLOCK}"),
                        (f"{_LOCK}\nint r = ready;\n{_UNLOCK}\nif (!r) {{\n{_SLEEP}\n}}", post),
                    ]
                )
        else:
            wait, post = self.rng.choice([("sem_wait(&posted);", "sem_post(&posted);"), ("", "")])
        giver = self._worker(self.locked("&inner", self.update("total")), post)
        wait = wait or self._join("t0")
        use = self.update("total")
        steps = [self.locked("&inner", wait, use)] if self.slip(0.5) else [wait, use]
        return ["pthread_t t0;", f"pthread_create(&t0, NULL, {giver}, NULL);", *steps]

    # Each share is a thread's first line and the rest, what the creating loop does before it
    # starts one, its argument, and the share as that loop names it.

    def _element(self, count, slips):
        index = self.rng.choice(["i % 2", "i / 2", "0", "i & 2"]) if slips else "i"
        argument = self.rng.choice([f"&jobs[{index}]", f"jobs + ({index})"])
        before = "" if slips else self.rng.choice(["", self.update("jobs[i].sum")])
        body = [self.update("j->sum")]
        return "struct job *j = arg;", body, before, argument, "jobs[i].sum"

    def _slice(self, count, slips):
        forms = [
            ("long k = id * 4; k < (id + 1) * 4; k++", "long k = id * 4; k <= id * 4 + 4; k++"),
            ("long k = id; k < 32; k += 8", "long k = id; k < 32; k += 2"),
            ("long k = id; k < id + 1; k++", "long k = id % 3; k <= id % 3; k++"),
        ]
        body = [f"for ({self.rng.choice(forms)[slips]}) {{", self.update("cells[k]"), "}"]
        if self.rng.random() < 0.5:
            return "long id = (long)arg;", body, "", "(void *)i", ""
        return "long id = ((struct job *)arg)->id;", body, "jobs[i].id = i;", "&jobs[i]", ""

    def _allocation(self, count, slips):
        body = [self.update("j->sum"), self.update("j->to->count")]
        before = "struct job *j = zalloc(sizeof *j);\n"
        before += f"j->to = {self.rng.choice(['west', 'table[i % 2]']) if slips else 'box_new()'};"
        return "struct job *j = arg;", body, before, "j", "j->sum"

    def _ticket(self, count, slips):
        draw = self.rng.choice(["ticket++ / 2", "ticket++ % 2", "ticket"]) if slips else "ticket++"
        body = [_LOCK, f"int k = {draw};", _UNLOCK, self.update("cells[k]")]
        return "", body, "", "NULL", ""

    def _await(self):
        if self.slip(0.2):
            return self.rng.choice([_SLEEP, "sched_yield();"])
        test = self.rng.choice(["!ready", "ready == 0", "ready < 1"])
        return f"{_LOCK}\nwhile ({test}) {_WAIT}\n{_UNLOCK}"

    def _announce(self):
        return f"{_LOCK}\nready++;\npthread_cond_signal(&changed);\n{_UNLOCK}"

    def _sections(self, most=2):
        return [self.guarded() for _ in range(self.rng.randint(1, most))]

    def _worker(self, *body, first="long id = (long)arg;"):
        name = f"worker{len(self.definitions)}"
        head = f"static void *{name}(void *arg) {{"
        self.definitions.append((name, (head, first, *body, "return NULL;", "}")))
        return name

    def _run(self, workers, *during, argument=None):
        """Starts each thread and then joins them all, or all but one."""
        form = self.rng.choice(["t{}", "t[{}]"])
        handles = [form.format(number) for number in range(len(workers))]
        lines = [f"pthread_t {'t[3]' if '[' in form else ', '.join(handles)};"]
        for number, (handle, worker) in enumerate(zip(handles, workers, strict=True)):
            given = argument or f"(void *){number}"
            lines.append(f"pthread_create(&{handle}, NULL, {worker}, {given});")
        if self.slip(0.1):
            handles = self.rng.choice([handles[1:], [f"id ? {handles[0]} : {handles[1]}"]])
        return [*lines, *during, *map(self._join, handles)]

    def _join(self, handle):
        return self.rng.choice(["pthread_join({}, NULL);", "finish({});"]).format(handle)

    def _count(self):
        return self.rng.choice(["2", "3", "4", "5", "argc + 3"])

    def _handles(self):
        return self.rng.choice(["pthread_t t[8];", "pthread_t *t = calloc(8, sizeof *t);"])

    def _joins(self, count, body):
        heads = [f"i = 0; i < {count}; i++"] * 3 + [f"i = {count} - 1; i >= 0; i--"]
        join = self._join("t[i]")
        if self.slip(0.3):
            short = [f"i = 1; i < {count}; i++", f"i = 0; i < {count} - 1; i++"]
            short += [f"i = 0; i < {count}; i += 2", f"i = 0; i < ({count}) / 2; i++"]
            early = self.rng.choice([f"if (i) {join}", f"{join}\nif (i == hidden(0)) break;"])
            heads, join = self.rng.choice([(short, join), (short, join), (heads[:1], early)])
        return piece(f"for (int {self.rng.choice(heads)}) {{", join, body, "}")
