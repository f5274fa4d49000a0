"""What the kernel's calls do to their arguments, and to the lists that those are on."""

import pytest

from tests.grading.drivers import LOCKED, functions

DATA = """
struct item { struct list_head node; };
static LIST_HEAD(ready); static LIST_HEAD(spare);
static DEFINE_KFIFO(fifo, int, 8);
static struct item *current_item;
static char text[16];
"""
ADD = "struct item *made = kzalloc(8, 0); list_add_tail(&made->node, &%s)"
SPUN = "spin_lock(&p->spin); %s; spin_unlock(&p->spin)"


def raced(driver, **bodies):
    findings = driver.check(DATA + functions("ethtool_ops", a=bodies["a"]) + other(bodies)).findings
    return {location for finding in findings for location in finding.locations}


def other(bodies):
    return f"static void b(struct priv *p) {{ {bodies['b']}; }} static DECLARE_WORK(work, b);"


@pytest.mark.parametrize(
    ("call", "user", "location"),
    [
        ("list_del(&current_item->node)", ADD % "ready", "ready"),
        ("list_move(&current_item->node, &spare)", ADD % "ready", "ready"),
        ("kfifo_put(&fifo, 1)", "kfifo_in(&fifo, text, 1)", "fifo.in"),
        ("kfifo_skip(&fifo)", "int v; kfifo_get(&fifo, &v)", "fifo.out"),
        ("kstrtoint(text, 0, &p->count)", "p->count++", "struct priv.count"),
        ('sscanf(text, "%d %d", &p->limit, &p->count)', "p->count++", "struct priv.count"),
        ('scnprintf(text, 16, "%d", 1)', "return strlen(text)", "text"),
        ("i2c_master_recv(0, text, 2)", "return text[0]", "text"),
    ],
)
def test_a_call_writes_through_its_argument(driver, call, user, location):
    assert location in raced(driver, a=call, b=LOCKED % user)
    assert not raced(driver, a=LOCKED % call, b=LOCKED % user)


def test_one_producer_and_one_consumer_of_a_kfifo_need_no_lock(driver):
    assert not raced(driver, a="kfifo_put(&fifo, 1)", b="int v; kfifo_get(&fifo, &v)")


@pytest.mark.parametrize(
    "unlink",
    [
        "struct item *one, *next; LIST_HEAD(own);"
        + LOCKED % "list_splice_init(&ready, &own)"
        + "; list_for_each_entry_safe(one, next, &own, node) list_del(&one->node)",
        "struct item *one = list_first_entry(&spare, struct item, node); list_del(&one->node)",
        SPUN % (ADD % "spare" + "; list_del(&current_item->node)"),
    ],
)
def test_an_entry_of_another_list_leaves_this_one_alone(driver, unlink):
    assert "ready" not in raced(driver, a=unlink, b=LOCKED % (ADD % "ready"))
