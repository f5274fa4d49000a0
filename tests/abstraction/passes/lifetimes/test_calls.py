"""What two calls of one function cannot share. Each case has a twin that races."""

import pytest

from tests.grading.drivers import LOCKED, functions

TYPES = "struct query { struct list_head node; int low, high; };\nstatic struct query *last;\n"


def exported(head, body):
    return f"{TYPES}int {head} {{ {body}; }}\nEXPORT_SYMBOL({head.partition('(')[0]});\n"


@pytest.mark.parametrize(
    ("storage", "verdict"), [("", "safe"), ("static", "suspect")], ids=["stack", "static"]
)
def test_each_call_has_its_own_locals(driver, storage, verdict):
    body = f"{storage} struct query own; last = &own; own.low++"
    assert driver.verdict(exported("ask(void)", body)) == verdict


@pytest.mark.parametrize(
    ("parameters", "body", "verdict"),
    [
        ("struct priv *p, struct query *q", "q->low++", "safe"),
        ("struct priv *p, struct caps *c", 'strscpy(c->name, "a"); strscpy(c->name, "b")', "safe"),
        ("struct query *q, struct priv *p", "q->low++", "suspect"),
        ("int irq, struct query *q", "q->low++", "suspect"),
        ("struct priv *p, void *data", "struct query *q = data; q->low++", "suspect"),
        ("struct priv *p, struct query *q", "last = q; q->low++", "suspect"),
        ("struct priv *p, struct query *q", "q->low++; use(last->high)", "suspect"),
        ("struct priv *p, struct query *q", "q->low++; " + LOCKED % "q->low = 0", "suspect"),
    ],
)
def test_a_request_belongs_to_the_call_that_is_given_it(driver, parameters, body, verdict):
    assert driver.verdict(exported(f"ask({parameters})", body)) == verdict


def test_that_is_listed_as_an_assumption(driver):
    result = driver.check(exported("ask(struct priv *p, struct query *q)", "q->low++"))
    assert result.verdict == "safe-bounded"
    assert "each call is given its own `struct query`" in result.message


@pytest.mark.parametrize(
    ("head", "body", "verdict"),
    [
        ("card_register(struct priv *p)", "p->count++", "safe"),
        ("card_count(struct priv *p)", "p->count++", "suspect"),
        ("card_register(struct priv *p)", "last->low++", "suspect"),
        ("card_register(struct priv *p, struct query *q)", "p->count++", "suspect"),
    ],
)
def test_an_object_is_registered_by_one_caller(driver, head, body, verdict):
    assert driver.verdict(exported(head, body)) == verdict


@pytest.mark.parametrize(
    ("other", "is_safe"),
    [
        ("p->limit = 0; p->count = 1", True),
        ("p->limit = 1; p->count = 2", False),
        ("if (!p->count) p->count = 1", False),
    ],
)
def test_stores_of_one_constant_do_not_conflict(driver, other, is_safe):
    text = functions("file_operations", write="p->count = 1; p->limit = 0", read=other)
    assert (driver.verdict(text) == "safe") == is_safe


@pytest.mark.parametrize(("slow", "verdict"), [(True, "safe"), (False, "suspect")])
def test_a_chip_on_a_slow_bus_is_changed_under_its_bus_lock(driver, slow, verdict):
    bodies = {"irq_mask": "p->count |= 1", "irq_unmask": "p->count &= ~1"}
    if slow:
        bodies["irq_bus_lock"] = "mutex_lock(&p->lock)"
        bodies["irq_bus_sync_unlock"] = "use(p->count, p->count); mutex_unlock(&p->lock)"
    assert driver.verdict(functions("irq_chip", **bodies)) == verdict
