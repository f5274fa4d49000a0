"""Derived facts, as the analysis uses them. Each race has a twin that a fact rules out."""

import pytest

from pytest_liss import profiles
from pytest_liss.profiles import facts
from pytest_liss.profiles.facts import CallFacts, LockFacts, MemberFacts
from tests.grading.drivers import LOCKED

ONE, SEVERAL = "the lamp lock", "struct lamp.lock"
BOUNDS = {"starts": ("lamp_show",), "stops": ("lamp_hide",)}
MEMBERS = {
    **dict.fromkeys(("lamp_ops.on", "lamp_ops.off"), MemberFacts(source="core.c", holds=(ONE,))),
    **dict.fromkeys(("lamp_ops.dim", "lamp_ops.glow"), MemberFacts(holds=(SEVERAL,))),
    **dict.fromkeys(("lamp_ops.look", "lamp_ops.peek"), MemberFacts(shares=(ONE,))),
    "lamp_ops.bare": MemberFacts(context="task"),
    "lamp_ops.waited": MemberFacts(holds=(ONE,), waits=True, **BOUNDS),
    "lamp_ops.left": MemberFacts(holds=(ONE,), **BOUNDS),
    **dict.fromkeys(("file_operations.read", "clk_ops.enable"), MemberFacts(holds=(ONE,))),
    "mmc_host_ops.request": MemberFacts(holds=(ONE,)),
}
LOCKS = {SEVERAL: LockFacts(makers=("lamp_new",), multipliers=("lamp_new_row",))}
FIRST = frozenset({0})
CALLS = {
    "lamp_fill": CallFacts(reads=FIRST, writes=FIRST, buffers=FIRST),
    "lamp_sum": CallFacts(reads=FIRST, buffers=FIRST),
    "lamp_lend": CallFacts(keeps=FIRST, buffers=FIRST),
    "lamp_step": CallFacts(reads=FIRST, writes=FIRST, plain=True),
    "lamp_step_locked": CallFacts(reads=FIRST, writes=FIRST),
    "lamp_drop": CallFacts(frees=FIRST, plain=True),
    "lamp_each": CallFacts(calls=FIRST),
    "lamp_later": CallFacts(calls=FIRST, keeps=FIRST),
    "lamp_show": CallFacts(fails="number"),
    "udelay": CallFacts(reads=FIRST, writes=FIRST, buffers=FIRST),
}
BUMP = "static int %s(struct priv *p) { return p->count++; }\n"
PROBE = """
static int probe(struct device *dev) { struct priv *p = dev_get_drvdata(dev); %s; return 0; }
static int remove(struct device *dev) { struct priv *p = dev_get_drvdata(dev); %s; return 0; }
static struct platform_driver driver = { .probe = probe, .remove = remove };
"""


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    folder = tmp_path_factory.mktemp("profile")
    facts.write(folder / "lamp.facts", (CALLS, MEMBERS, LOCKS))
    (folder / "lamp.yaml").write_text("extends: linux\nfacts: [lamp.facts]\n")
    return str(folder / "lamp.yaml")


@pytest.fixture
def races(driver, profile):
    def races(text):
        result = driver.check(text, profile=profile)
        assert result.verdict not in ("error", "inconclusive"), result.message
        return bool(result.findings)

    return races


def callbacks(*sites):
    text = ""
    for number, site in enumerate(sites):
        struct, member = site.split(".") if "." in site else ("lamp_ops", site)
        text += (
            BUMP % f"f{number}" + f"static struct {struct} t{number} = {{ .{member} = f{number} }};"
        )
    return text


@pytest.mark.parametrize(
    ("sites", "race"),
    [
        (("on", "off"), False),
        (("on", "bare"), True),
        (("on", "look"), True),  # The reader overlaps with itself.
        (("on", "unheard_of"), True),
        (("on", "mmc_host_ops.request"), False),  # Its row says nothing of locks.
        (("on", "clk_ops.enable"), True),  # Its row names another.
        (("on", "file_operations.read"), True),  # Its row says that it runs twice.
    ],
)
def test_the_callers_locks(races, sites, race):
    assert races(callbacks(*sites)) == race


def test_a_reader_keeps_out_a_writer(races):
    reader = "static int get(struct priv *p) { return p->count + p->count; }"
    text = callbacks("on") + reader + "static struct lamp_ops ops = { .%s = get };"
    assert not races(text % "look")
    assert races(text % "bare")


def test_a_function_in_two_members_holds_only_what_both_do(races):
    assert races(callbacks("on", "off") + "static struct lamp_ops more = { .bare = f0 };")


def test_a_struct_of_the_driver_is_not_the_platforms(races):
    assert races("struct lamp_ops { void *on, *off; };" + callbacks("on", "off"))


@pytest.mark.parametrize(
    ("probe", "race"),
    [
        ("lamp_new()", False),
        ("do { lamp_new(); } while (0)", False),
        ("", True),
        ("lamp_new(); lamp_new()", True),
        ("while (p->limit) lamp_new()", True),
        ("make(); make()", True),
        ("lamp_new(); lamp_new_row()", True),
    ],
)
def test_a_lock_in_an_object_counts_if_there_is_one(races, probe, race):
    helper = "static void make(void) { lamp_new(); }" * ("make" in probe)
    assert races(callbacks("dim", "glow") + helper + PROBE % (probe, "")) == race


def test_a_lock_that_other_files_make_may_be_several(races):
    assert races(callbacks("dim", "glow") + "void more(void) { lamp_new(); }")


@pytest.mark.parametrize(
    ("member", "probe", "remove", "race"),
    [
        ("waited", "p->count = 1; lamp_show(0)", "", False),
        ("waited", "lamp_show(0); p->count = 1", "", True),
        ("waited", "if (lamp_show(0)) p->count = 1", "", False),
        ("waited", "lamp_show(0)", "lamp_hide(0); p->count = 1", False),
        ("waited", "lamp_show(0)", "p->count = 1; lamp_hide(0)", True),
        ("waited", "lamp_show(0); lamp_show(1)", "lamp_hide(0); p->count = 1", True),
        ("left", "lamp_show(0)", "lamp_hide(0); p->count = 1", True),
    ],
)
def test_the_calls_that_start_and_stop_it(races, member, probe, remove, race):
    locked = remove.replace("p->count = 1", LOCKED % "p->count = 1")
    assert races(callbacks(member) + PROBE % (probe, locked)) == race


def test_the_context_and_its_source(driver, profile):
    entries = driver.model(callbacks("bare", "on"), profile=profile).plan.entries
    assert [(one.role.context, one.role.shown_by) for one in entries.values()] == [
        ("task", ""),
        ("atomic", "core.c"),
    ]


@pytest.mark.parametrize(
    ("code", "race"),
    [
        ("lamp_fill(&p->count)", True),
        ("lamp_sum(&p->count)", False),
        ("lamp_lend(&p->count)", True),  # What becomes of it then is not known.
        ("lamp_step(&p->chip)", True),
        ("lamp_step_locked(&p->chip)", False),
        ("p->buffer[0] = p->buffer[1]", True),
        ("lamp_sum(p->buffer); lamp_sum(p->buffer); lamp_drop(p->buffer)", True),
        ("udelay(&p->count)", False),  # Its row wins.
    ],
)
def test_what_a_call_does_to_its_arguments(races, code, race):
    text = f"static int f(struct priv *p) {{ {code}; return 0; }}"
    assert races(text + "static struct file_operations ops = { .write = f };") == race


@pytest.mark.parametrize(("call", "race"), [("lamp_each", False), ("lamp_later", True)])
def test_a_function_that_is_run_at_once_is_no_thread(races, call, race):
    text = f"""
        static int total;
        static void step(void) {{ total++; }}
        static int f(void) {{ total++; return {call}(step); }}
        static struct lamp_ops ops = {{ .on = f }};
    """
    assert races(text) == race
    assert races(text.replace("total++; return", "return").replace(".on", ".bare"))


def test_the_bundled_facts():
    found = profiles.load("linux").facts
    assert found.member("rtc_class_ops.set_alarm").holds == ("struct rtc_device.ops_lock",)
    assert found.member("uart_ops.start_tx").context == "atomic"
    assert found.member("ieee80211_ops.tx").starts == ("ieee80211_register_hw",)
    assert found.call("clk_prepare").sleeps == "may"
    assert found.call("bitmap_free").frees == {0}
