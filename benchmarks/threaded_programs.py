"""Seeded pthread programs with races, each of which checks its own result when it ends.

A program has one or two racing data, each used by several workers in a random control structure.
Some of a datum's uses may hold a lock already. Between their uses the workers may wait for each
other, so a lock that is held for too long hangs the program.
"""

from __future__ import annotations

import random
from textwrap import indent
from typing import NamedTuple

ROUNDS = 40


class Datum(NamedTuple):
    """In the texts, `@x` is the member or variable `x`, and `TOTAL` the number of uses."""

    members: list[str]
    use: str
    peek: str
    right: str


_DATA = [
    Datum(["int count"], "@count++;", "@count", "@count == TOTAL"),
    Datum(["long sum"], "long was = @sum;\n@sum = was + 3;", "@sum", "@sum == 3 * TOTAL"),
    Datum(["int bins[4]"], "@bins[n % 4] += 1;", "@bins[0]", "4 * @bins[1] == TOTAL"),
    Datum(["int top"], "if (n > @top)\n\t@top = n;", "@top", f"@top == {ROUNDS - 1}"),
    Datum(["int in", "int out"], "@in++;\n@out--;", "@in + @out", "@in == TOTAL && @out == -TOTAL"),
    Datum(
        ["int ready", "int made"],
        "if (!@ready) {\n\t@made++;\n\t@ready = 1;\n}",
        "@ready",
        "@made == 1",
    ),
    Datum(
        ["int sold", "int refused"],
        "if (@sold < 25)\n\t@sold++;\nelse\n\t@refused++;",
        "@sold",
        "@sold == 25 && @refused == TOTAL - 25",
    ),
    Datum(
        ["int used", "int log[256]"],
        "@log[@used] = n;\n@used++;",
        "@used",
        "@used == TOTAL",
    ),
    Datum(
        ["struct node *head"],
        "struct node *node = malloc(sizeof(*node));\n\nnode->next = @head;\n@head = node;",
        "@head != NULL",
        "length(@head) == TOTAL",
    ),
    Datum(
        ["int odd", "int even"],
        "switch (n % 2) {\ncase 0:\n\t@even++;\n\tbreak;\ndefault:\n\t@odd++;\n}",
        "@odd",
        "@odd + @even == TOTAL",
    ),
    Datum(["unsigned bits"], "@bits ^= 1u << n % 8;", "@bits", "@bits == (TOTAL % 16 ? 255 : 0)"),
]
#: A declaration, and the statements that take it to write, take it to read, and release it.
_LOCKS = [
    ("pthread_mutex_t", "PTHREAD_MUTEX_INITIALIZER", "mutex_lock", "mutex_lock", "mutex_unlock"),
    (
        "pthread_rwlock_t",
        "PTHREAD_RWLOCK_INITIALIZER",
        "rwlock_wrlock",
        "rwlock_rdlock",
        "rwlock_unlock",
    ),
]
#: Declarations, set-up, what the first worker waits with, and what the second lets it go with.
_MEETINGS = [
    ("", "", "", ""),
    ("", "", "usleep(50);", "sched_yield();"),
    ("static int channel[2];", "if (pipe(channel))\n\treturn 2;",
     "if (read(channel[0], &(char){0}, 1) != 1)\n\tabort();",
     'if (write(channel[1], "x", 1) != 1)\n\tabort();'),
    ("static int channel[2];", "socketpair(AF_UNIX, SOCK_STREAM, 0, channel);",
     "char byte;\nrecv(channel[0], &byte, 1, 0);", 'send(channel[1], "x", 1, 0);'),
    ("static sem_t turn;", "sem_init(&turn, 0, 0);", "sem_wait(&turn);", "sem_post(&turn);"),
    ("static pthread_barrier_t gate;", "pthread_barrier_init(&gate, NULL, 2);",
     "pthread_barrier_wait(&gate);", "pthread_barrier_wait(&gate);"),
    ("static atomic_int go;", "", "while (!atomic_load(&go))\n\tsched_yield();",
     "atomic_store(&go, 1);"),
    ("static pthread_mutex_t door = PTHREAD_MUTEX_INITIALIZER;\n"
     "static pthread_cond_t bell = PTHREAD_COND_INITIALIZER;\nstatic int rung;", "",
     "pthread_mutex_lock(&door);\nwhile (!rung)\n\tpthread_cond_wait(&bell, &door);\n"
     "pthread_mutex_unlock(&door);",
     "pthread_mutex_lock(&door);\nrung = 1;\npthread_cond_signal(&bell);\n"
     "pthread_mutex_unlock(&door);"),
]  # fmt: skip
_LOOPS = [
    "for (int n = FROM; n < TO; n++) {\nBODY\n}",
    "n = FROM;\nwhile (n < TO) {\nBODY\n\tn++;\n}",
    "n = FROM;\ndo {\nBODY\n} while (++n < TO);",
    "for (n = FROM;; n++) {\n\tif (n == TO)\n\t\tbreak;\nBODY\n}",
]
_HEADERS = "pthread sched semaphore stdatomic stdio stdlib sys/socket unistd"
_LIST = """\
struct node {
	struct node *next;
};

static int length(struct node *node)
{
	int n = 0;

	for (; node; node = node->next)
		n++;
	return n;
}"""


class Program(NamedTuple):
    text: str
    #: For each datum, the word that all its names start with. A wrong result prints it.
    data: list[str]


def _block(*lines: str) -> str:
    return "{\n" + indent("\n".join(filter(None, lines)), "\t") + "\n}"


class _Shared:
    """A datum, with a place to live and perhaps a lock."""

    def __init__(self, chance: random.Random, word: str, datum: Datum, heap: bool) -> None:
        self._chance, self._datum, self.word = chance, datum, word
        self._lock = chance.choice([None, None, *_LOCKS])
        self._path = f"job->{word}_" if heap else chance.choice([f"{word}_", f"{word}.{word}_"])
        self.members = [f"{'_'.join(_split(each, word))};" for each in datum.members]
        self.set_up, self.definitions = "", []
        if self._lock and heap:
            self.members.append(f"{self._lock[0]} {word}_lock;")
            self.set_up = f"{self._lock[0][:-1]}init(&job->{word}_lock, NULL);"
        self._lock_name = f"{self._path if heap else word + '_'}lock"
        if self._lock and not heap:
            self.definitions.append(f"static {self._lock[0]} {word}_lock = {self._lock[1]};")
        if not heap:
            whole = [f"static struct {word} {_block(*self.members)} {word};"]
            self.definitions += (
                whole if "." in self._path else [f"static {m}" for m in self.members]
            )
            self.members = []
        self._parameters = ("struct job *job, int n", "job, n") if heap else ("int n", "n")

    def spelt(self, text: str) -> str:
        return text.replace("@", self._path)

    def use(self, worker: int) -> str:
        """The first worker forgets any lock."""
        text, name = self.spelt(self._datum.use), f"{self.word}_step{worker}"
        locked = self._lock and worker and self._chance.random() < 0.8
        text = self._under(text, 2) if locked else text
        shape = self._chance.choice(["inline", "inline", "function", "early", "goto", "macro"])
        if shape == "inline":
            return _block(text) if "long " in text or "struct " in text else text
        if shape == "macro":
            body = f"do {_block(text)} while (0)".replace("\n\n", "\n").replace("\n", " \\\n")
            self.definitions.append(f"#define {name.upper()}() {body}")
            return f"{name.upper()}();"
        lines = {
            "function": [text, "return 0;"],
            "early": ["if (n < 0)\n\treturn -1;", text, "if (n % 2)\n\treturn 1;", "return 0;"],
            "goto": ["int ret = -1;\n", "if (n < 0)\n\tgoto out;", _block(text), "ret = 0;",
                     "out:\nreturn ret;"],
        }[shape]  # fmt: skip
        body = _block(*lines).replace("\tout:", "out:")
        self.definitions.append(f"static int {name}({self._parameters[0]})\n{body}")
        return f"{name}({self._parameters[1]});"

    def peek(self) -> str:
        text = self.spelt(f'printf("%ld\\n", (long)({self._datum.peek}));')
        locked = self._lock and self._chance.random() < 0.5
        return (self._under(text, 3) if locked else text) * (self._chance.random() < 0.3)

    def check(self) -> str:
        return f'if (!({self.spelt(self._datum.right)}))\n\tputs("wrong {self.word}");'

    def _under(self, text: str, way: int) -> str:
        assert self._lock
        take, give = (f"pthread_{self._lock[n]}(&{self._lock_name});" for n in (way, 4))
        return f"{take}\n{text}\n{give}"


def _split(member: str, word: str) -> tuple[str, str]:
    at = max(member.rfind(" "), member.rfind("*")) + 1
    return member[:at] + word, member[at:]


def generate(seed: str, large: bool = False) -> Program:
    """A small one has one datum and two workers."""
    chance = random.Random(seed)
    heap = chance.random() < 0.3
    kinds = chance.sample(_DATA, chance.choice([1, 1, 2]) if large else 1)
    data = [_Shared(chance, w, kind, heap) for w, kind in zip(("rx", "tx"), kinds, strict=False)]
    declared, prepared, *meeting = chance.choice(_MEETINGS)
    copies = chance.choice([[1, 1], [1, 1, 1]] if declared else [[2], [3], [1, 1], [1, 2]])
    copies = copies if large else [1, 1] if len(copies) > 1 else [2]
    workers = []
    for number in range(len(copies)):
        body = "\n".join(each.use(number) for each in chance.sample(data, len(data)))
        loop, pause = chance.choice(_LOOPS), meeting[number] if number < 2 else ""
        inside = chance.random() < 0.5 and "barrier" not in pause
        spans = [(0, ROUNDS)] if inside or not pause else [(0, 8), (8, ROUNDS)]
        body += f"\nif (n == 8) {_block(pause)}" * bool(inside and pause)
        loop = loop.replace("BODY", indent(body, "\t"))
        parts = [loop.replace("FROM", str(a)).replace("TO", str(b)) for a, b in spans]
        parts.insert(1, "" if inside else pause)
        opening = "struct job *job = arg;\n" * heap + "int n;\n" * ("int n =" not in loop)
        peeks = [each.peek() for each in data]
        block = _block(opening, *parts, *peeks, "return NULL;")
        workers.append(f"static void *worker{number}(void *arg)\n{block}")
    entries = [number for number, count in enumerate(copies) for _ in range(count)]
    start = "pthread_create(&threads[{}], NULL, worker{}, " + ("job);" if heap else "NULL);")
    starts = [start.format(*each) for each in enumerate(entries)]
    joins = [f"pthread_join(threads[{n}], NULL);" for n in range(len(entries))]
    each_thread = f"for (int i = 0; i < {len(entries)}; i++)\n\t"
    if len(copies) == 1 and chance.random() < 0.5:
        starts = [each_thread + start.format("i", 0)]
        joins = [each_thread + "pthread_join(threads[i], NULL);"]
    main = _block(
        f"pthread_t threads[{len(entries)}];",
        "struct job *job = calloc(1, sizeof(*job));\n" * heap,
        *(each.set_up for each in data),
        prepared,
        *starts,
        *(each.peek() for each in data),
        *joins,
        *(each.check() for each in data),
        "return 0;",
    )
    members = [member for each in data for member in each.members]
    parts = [
        "\n".join(f"#include <{name}.h>" for name in _HEADERS.split()),
        f"#define TOTAL {ROUNDS * len(entries)}",
        _LIST * any("node" in kind.use for kind in kinds),
        f"struct job {_block(*members)};" * heap,
        declared,
        *(text for each in data for text in each.definitions),
        *workers,
        f"int main(void)\n{main}",
    ]
    return Program("\n\n".join(filter(None, parts)) + "\n", [each.word for each in data])
