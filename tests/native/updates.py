"""Statements that update shared data under the right lock, or now and then under a wrong one."""

from tests.native.pieces import piece
from tests.native.world import FAMILIES

_UPDATES = ("{}++;", "--{};", "{} += 3;", "{0} = {0} + 1;", "BUMP({});", "bump(&{});", "step(&{});")
_UPDATES += ("ops.sub(&{});", "apply(lower, &{});", "{{ int *p = &{}; *p += 1; }}")
_FIELDS = ("count", "count", "slots[0]", "slots[hidden(0)]", "stats.hits", "up", "down")
_DETOURS = ("{}", "{}", "{}", "same({})", "(struct box *)(void *)({})")
_DETOURS += ("(struct ref){{ .to = {} }}.to",)
_UNLOCK = "pthread_mutex_unlock({0});"
_MUTEX = (
    ("pthread_mutex_lock({0});", _UNLOCK),
    ("pthread_mutex_lock({0});", _UNLOCK),
    ("grab({0});", "drop({0});"),
    ("enter({0});", _UNLOCK),
    ("if (pthread_mutex_trylock({0}) == 0) {{", f"{_UNLOCK}\n}}}}"),
    ("if (attempt({0})) {{", "drop({0});\n}}"),
    ("while (pthread_mutex_trylock({0})) sched_yield();", _UNLOCK),
)
#: Other ways to exclude: how to enter, how to leave, and a way to enter that excludes nobody.
_OTHERS = (
    ("pthread_rwlock_wrlock(&rw);", "pthread_rwlock_unlock(&rw);", "pthread_rwlock_rdlock(&rw);"),
    ("pthread_spin_lock(&spin);", "pthread_spin_unlock(&spin);", None),
    ("sem_wait(&single);", "sem_post(&single);", "sem_post(&single);"),
    (
        "while (atomic_flag_test_and_set(&busy)) sched_yield();",
        "atomic_flag_clear(&busy);",
        "atomic_flag_test_and_set(&busy);",
    ),
    (
        "while (!__sync_bool_compare_and_swap(&word, 0, 1)) {}",
        "__sync_lock_release(&word);",
        "while (!__sync_bool_compare_and_swap(&word, 0, 0)) {}",
    ),
    (
        "while (__atomic_exchange_n(&word, 1, __ATOMIC_ACQUIRE) != 0) {}",
        "__atomic_store_n(&word, 0, __ATOMIC_RELEASE);",
        "while (__atomic_load_n(&word, __ATOMIC_ACQUIRE) != 0) {}",
    ),
)


class Updates:
    """The choices of one program: what it shares, how it guards that, and when it slips."""

    def __init__(self, rng):
        self.rng = rng
        self._family = rng.choice(FAMILIES)
        self._field = rng.choice(_FIELDS)
        self._guard = rng.choice([None] * 4 + [*_OTHERS])
        self._kinds = rng.sample([self._plain, self._box, self._box, self._bucket, self._both], 2)
        self._slips = rng.choice([0, 1, 1])

    def slip(self, chance=0.3):
        """Whether to make the program's one mistake here."""
        slips = self._slips and self.rng.random() < chance
        self._slips -= slips
        return slips

    def update(self, place):
        if place.endswith(("up", "down")):
            return piece(f"{place} ^= 1;")
        return piece(self.rng.choice(_UPDATES).format(place))

    def guarded(self):
        """One critical section, in a function that has a number `id`."""
        made = self.rng.choice(self._kinds)()
        around = self.rng.choice([None] * 4 + ["for (int n = 0; n < 2; n++) {", "if (id != 1) {"])
        return piece(around or "{", made, "}")

    def unguarded(self):
        """An update of what some section guards."""
        kind = self.rng.choice(self._kinds)
        if kind in (self._plain, self._bucket):
            return self.update("total" if kind == self._plain else f"counts[{self._index(0)}]")
        return self.update(f"({self._reach(self._which())})->{self._field}")

    def locked(self, mutex, *body):
        enter, leave = self.rng.choice(_MUTEX)
        return piece(enter.format(mutex), *body, leave.format(mutex))

    def mutexes(self):
        """Some distinct ones, in the order in which they are to be taken."""
        boxes = [f"&({self._reach(at, exactly=True)})->lock" for at in range(len(self._family))]
        return self.rng.choice([["&outer", "&inner"], [f"&locks[{k}]" for k in range(3)], boxes])

    def _plain(self):
        body = self.update("total")
        slips = self.slip()
        if slips and self.rng.random() < 0.5:
            return self.rng.choice(
                [
                    body,
                    self.locked("&inner", body),
                    piece("sem_wait(&several);", body, "sem_post(&several);"),
                    piece(self.locked("&outer"), body),
                    piece("if (attempt(&outer)) drop(&outer);", "else", "{", body, "}"),
                ]
            )
        if not self._guard:
            return self.locked(f"&locks[{self._index(0)}]" if slips else "&outer", body)
        enter, leave, wrong = self._guard
        return piece(wrong if slips and wrong else enter, body, leave)

    def _bucket(self):
        index = self._index(self.rng.randrange(3))
        place = "counts[k]"
        if self.slip():
            place = self.rng.choice(["counts[0]", "counts[(k + 1) % 3]", "spare", "counts[id % 3]"])
        return piece(f"int k = {index};", self.locked("&locks[k]", self.update(place)))

    def _box(self):
        one, other = self.rng.sample(range(len(self._family)), 2)
        reach = self._reach(one)
        start = self.rng.choice(
            [
                f"struct box *b = {reach};",
                f"struct box *b;\nfetch(&b, {reach});",
                f"struct box *b = id & 1 ? {reach} : {self._reach(other)};",
                f"struct box *b = {self._reach(other)};\nb = {reach};",
            ]
        )
        body = self.update(f"b->{self._field}")
        if not self.slip():
            return piece(start, self.locked("&b->lock", body))
        stray = self._reach(other)
        wrong = self.rng.choice(
            [
                self.update(f"({stray})->{self._field}"),
                self.update("spare"),
                piece(f"b = {stray};", body),
                piece(f"if (id & 2) b = {stray};", body),
            ]
        )
        return piece(start, "pthread_mutex_t *m = &b->lock;", self.locked("m", wrong))

    def _both(self):
        if self.rng.random() < 0.3:
            first, second = ("&inner", "&outer") if self.slip() else ("&outer", "&inner")
            return self.locked(first, self.locked(second, self.update("cells[0]")))
        pair = sorted(self.rng.sample(range(len(self._family)), 2), reverse=self.slip())
        first, second = (self._reach(one, exactly=True) for one in pair)
        body = [self.update(f"{name}->{self._field}") for name in "ab"]
        inner = self.locked("&b->lock", *body)
        return piece(f"struct box *a = {first}, *b = {second};", self.locked("&a->lock", inner))

    def _which(self):
        return self.rng.randrange(len(self._family))

    def _index(self, number):
        return self.rng.choice([number, number, f"hidden({number})", f"(id + {number}) % 3"])

    def _reach(self, number, exactly=False):
        way = self.rng.choice(self._family[number])
        way = way.format(i=number if exactly else self._index(number))
        return self.rng.choice(_DETOURS).format(way)
