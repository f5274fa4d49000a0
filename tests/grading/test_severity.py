"""Which races fail the gate, and what the warnings say that they rest on."""

import pytest

from tests.grading.drivers import LOCKED, WRITER, functions

SPUN = "spin_lock(&p->spin); %s; spin_unlock(&p->spin)"


@pytest.mark.parametrize(
    "code",
    [
        "p->count++",
        "int sum = p->count + p->limit; " + LOCKED % "p->gone = sum",
        "if (p->count) return 1; " + LOCKED % "p->count++",
    ],
)
def test_skipping_a_lock_that_the_rest_keep_to_is_an_error(driver, code):
    assert driver.verdict(functions(clear=WRITER, go=code)) == "unsafe"


@pytest.mark.parametrize(
    "code",
    [
        LOCKED % "p->count++",
        "guard(mutex)(&p->lock); p->count++",
        "scoped_guard(mutex, &p->lock) p->count++",
        "if (mutex_lock_interruptible(&p->lock)) return -EINTR; p->count++; mutex_unlock(&p->lock)",
        "if (!mutex_trylock(&p->lock)) return -EBUSY; p->count++; mutex_unlock(&p->lock)",
        LOCKED % "p->count++" + "; " + LOCKED % "p->limit++",
        'dev_dbg(dev, "%d %d", p->count, p->limit)',
        "return p->count",
        "return data_race(p->count) + data_race(p->limit)",
    ],
)
def test_correct_locking_is_safe(driver, code):
    assert driver.verdict(functions(clear=WRITER, go=code)) == "safe"


@pytest.mark.parametrize(
    ("bodies", "guess"),
    [
        ({"go": "p->count++", "back": "p->count--"}, "may serialise it"),
        ({"clear": WRITER, "go_locked": "p->count++"}, "its caller holds the lock"),
        ({"clear": WRITER, "hw_init": "p->count++"}, "set up or taken down"),
        ({"clear": WRITER, "go": "return READ_ONCE(p->count) + READ_ONCE(p->limit)"}, "may race"),
        ({"clear": WRITER, "go": LOCKED % "" + "; return p->count + p->limit"}, "just released"),
        ({"clear": WRITER, "go": "p->count++", "back": "p->count--"}, "other code too"),
        ({"clear": LOCKED % "p->count++", "go": "p->count = 1"}, "only loads or only stores"),
        ({"clear": WRITER, "close": "p->count++"}, "may be idle"),
        ({"go": LOCKED % "p->count++", "back": SPUN % "p->count--"}, "the other may hold"),
        ({"hw_init": WRITER, "go": "return p->count + p->limit"}, "other code too"),
        ({"go": "if (p->count) return 1; " + LOCKED % "p->count = 1"}, "may serialise it"),
        (
            {
                "clear": WRITER + "; complete(&p->done)",
                "go": "p->count++; wait_for_completion(&p->done)",
            },
            "take turns",
        ),
        ({"clear": LOCKED % "p->rx_packets = 0", "go": "p->rx_packets++"}, "a statistic"),
        ({"go": "p->count + p->count", "clear": LOCKED % "p->count = go(p)"}, "all its callers"),
        ({"clear": LOCKED % "p->buffer[0]++", "go": "kfree(p->buffer)"}, "a reference count"),
    ],
)
def test_a_race_that_rests_on_a_guess_is_a_warning_that_names_it(driver, bodies, guess):
    result = driver.check(functions(**bodies))
    assert result.verdict == "suspect"
    assert any(guess in finding.advice for finding in result.findings)


@pytest.mark.parametrize(
    ("code", "verdict"),
    [
        ("p->count++", "unsafe"),
        ("if (p->gone) return 0; p->gone = 1", "unsafe"),
        ("atomic_inc(&p->users)", "safe"),
        ("struct priv *own = kzalloc(sizeof(*own), 0); own->count++; kfree(own)", "safe"),
        ("writel(readl(p->buffer + 4) | 1, p->buffer + 4)", "suspect"),
        (LOCKED % "p->limit++" + "; p->count++", "unsafe"),
        (LOCKED % "p->limit++" + "; p->count = 1; use(p->count)", "suspect"),
    ],
)
def test_a_callback_that_is_known_to_overlap_with_itself(driver, code, verdict):
    assert driver.verdict(functions("file_operations", write=code)) == verdict


def test_open_must_expect_the_device_to_be_unplugged(driver):
    def text(guard):
        opening = functions("fb_ops", fb_open=guard % "if (!p->gone) p->count++")
        removal = guard % "p->gone = 1; if (!p->count) drop()"
        return opening + functions("usb_driver", disconnect=removal).replace(" ops ", " d ")

    assert driver.verdict(text("%s")) == "unsafe"
    assert driver.verdict(text(LOCKED)) == "safe"


def test_readers_of_a_lock_do_not_exclude_each_other(driver):
    text = functions("file_operations", write="down_%s(&p->sem); p->count++; up_%s(&p->sem)")
    assert driver.verdict(text % ("write", "write")) == "safe"
    assert driver.verdict(text % ("read", "read")) == "unsafe"


def test_opposite_lock_orders_are_a_deadlock(driver):
    result = driver.check(functions(go=LOCKED % (SPUN % ""), back=SPUN % (LOCKED % "")))
    assert (result.verdict, result.findings[0].kind) == ("unsafe", "deadlock")


def test_a_lock_that_an_error_path_leaks_is_a_deadlock(driver):
    result = driver.check(functions("file_operations", write=LOCKED % "if (p->gone) return -EIO"))
    assert (result.verdict, result.findings[0].kind) == ("unsafe", "deadlock")


def test_a_callback_that_only_takes_a_lock_hands_it_on(driver):
    text = functions(
        "irq_chip", take="mutex_lock(&p->lock)", drop="mutex_unlock(&p->lock)", go=WRITER
    )
    assert driver.verdict(text) == "safe"


def test_the_way_to_a_panic_is_not_called_unchecked(driver):
    result = driver.check(functions(clear=WRITER, go=LOCKED % 'if (p->gone) panic("%d", p->count)'))
    assert (result.verdict, result.warnings) == ("safe", [])


def test_stopping_a_timer_that_takes_the_transmit_lock_is_no_deadlock(driver):
    text = "static void tick(struct priv *p) { netif_tx_lock(p); p->count++; netif_tx_unlock(p); }"
    text += functions(
        "net_device_ops",
        ndo_open="timer_setup(&p->timer, tick, 0)",
        ndo_stop="del_timer_sync(&p->timer)",
        ndo_start_xmit="p->count++",
    )
    assert driver.verdict(text) == "safe"


def test_taking_the_first_of_a_list_reads_it(driver):
    take = "if (!list_empty(&p->list)) list_del(&list_first_entry(&p->list, struct priv, at)->at)"
    text = functions("file_operations", read=take, write=LOCKED % "list_add(&p->at, &p->list)")
    result = driver.check(text)
    assert any("struct priv.list" in finding.locations for finding in result.findings)


def test_open_must_test_and_set_its_bit_in_one_step(driver):
    apart = "if (test_bit(0, &p->gone)) return -EBUSY; set_bit(0, &p->gone)"
    assert driver.verdict(functions("file_operations", open=apart)) == "unsafe"
    at_once = "if (test_and_set_bit(0, &p->gone)) return -EBUSY"
    assert driver.verdict(functions("file_operations", open=at_once)) == "safe"


def test_remove_must_stop_a_handler_before_it_frees_its_buffer(driver):
    def text(remove):
        probe = 'p->buffer = kmalloc(8, 0); request_irq(p->irq, isr, 0, "", p)'
        isr = "static int isr(int irq, struct priv *p) { p->buffer[0]++; }"
        return isr + functions("platform_driver", probe=probe, remove=remove)

    assert driver.verdict(text("kfree(p->buffer); free_irq(p->irq, p)")) == "unsafe"
    assert driver.verdict(text("free_irq(p->irq, p); kfree(p->buffer)")) == "safe"
    assert driver.verdict(text("if (p->irq) free_irq(p->irq, p); kfree(p->buffer)")) == "suspect"


@pytest.mark.parametrize(
    ("clear", "code", "reason"),
    [
        (WRITER, "p->count++", "go() reads and writes it"),
        (WRITER, "if (p->limit) p->count = 1", "go() tests such data and then writes it"),
        (WRITER, "if (p->count) return 1; " + LOCKED % "p->count++", "go() tests it before it"),
        (WRITER, "int old = p->count; " + LOCKED % "p->count = old + 1", "go() reads it before"),
        (WRITER, "use(p->count + p->limit); " + LOCKED % "", "go() uses both it and"),
        (LOCKED % "p->buffer = 0", "if (p->buffer) use(p->buffer)", "go() tests the pointer"),
        (LOCKED % "if (p->buffer) p->buffer++", "p->buffer = 0", "go() stores the pointer"),
    ],
)
def test_an_error_says_what_shows_that_the_lock_is_needed(driver, clear, code, reason):
    finding = driver.check(functions(clear=clear, go=code)).findings[0]
    assert finding.severity == "error"
    assert f"under `struct priv.lock`, but {reason}" in finding.overlap


@pytest.mark.parametrize(("table", "verdict"), [("proc_ops", "unsafe"), ("odd_ops", "suspect")])
def test_two_reads_without_the_lock_are_an_error_where_callers_are_known(driver, table, verdict):
    text = functions(table, clear=WRITER, go="return p->count + p->limit")
    assert driver.verdict(text) == verdict


@pytest.mark.parametrize(
    ("struct", "export", "verdict"),
    [("priv", "", "unsafe"), ("card", "", "suspect"), ("card", "EXPORT_SYMBOL(go);", "unsafe")],
)
def test_the_drivers_other_files_may_hold_a_lock_that_they_can_name(
    driver, struct, export, verdict
):
    (driver.folder / "card.h").write_text("struct card { struct mutex lock; int count, limit; };")
    text = f'#include "card.h"\nvoid clear(struct {struct} *p) {{ {WRITER}; }}\n'
    text += f"void go(struct {struct} *p) {{ p->count++; }}\n{export}"
    assert driver.verdict(text) == verdict


def test_two_locks_for_one_field_are_an_error_where_the_overlap_is_known(driver):
    text = functions("file_operations", read=WRITER, write=SPUN % "p->count++")
    assert driver.verdict(text) == "unsafe"


@pytest.mark.parametrize(("write", "verdict"), [("p->count = 0", "unsafe"), ("zero(p)", "suspect")])
def test_a_global_lock_guards_the_fields_that_its_taker_writes(driver, write, verdict):
    text = "static DEFINE_MUTEX(big);\nstatic inline void zero(struct priv *p) { p->count = 0; }\n"
    clear = f"mutex_lock(&big); {write}; mutex_unlock(&big)"
    assert driver.verdict(text + functions(clear=clear, go="p->count++")) == verdict


def test_a_test_that_is_made_again_under_the_lock_is_safe(driver):
    code = "if (p->count) return 1; " + LOCKED % "if (!p->count) p->count = 1"
    assert driver.verdict(functions(clear=WRITER, go=code)) == "safe"


@pytest.mark.parametrize(("member", "verdict"), [("pool", "unsafe"), ("*pool", "suspect")])
def test_a_lock_guards_the_structs_inside_its_own(driver, member, verdict):
    text = f"""
    struct pool {{ int used; }};
    struct card {{ struct mutex lock; struct pool {member}; }};
    static void take(struct pool *pool) {{ pool->used++; }}
    static void give(struct pool *pool) {{ pool->used--; }}
    #define POOL(card) {"card->pool" if "*" in member else "&card->pool"}
    void get(struct card *p) {{ {LOCKED % "take(POOL(p))"}; }}
    void put(struct card *p) {{ give(POOL(p)); }}
    """
    assert driver.verdict(text) == verdict


def test_a_global_list_that_any_module_may_change_needs_a_lock(driver):
    text = "static LIST_HEAD(all);\nvoid enlist(struct priv *p) { list_add(&p->at, &all); }\n"
    assert driver.verdict(text) == "suspect"
    assert driver.verdict(text + "EXPORT_SYMBOL(enlist);") == "unsafe"


def test_an_error_with_no_lock_names_the_source_of_the_overlap(driver):
    (finding,) = driver.check(functions("file_operations", write="p->count++")).findings
    assert "write() twice at once (Documentation/filesystems/locking.rst)" in finding.overlap


def test_the_name_of_a_struct_does_not_make_its_fields_statistics(driver):
    text = "struct debugger { int users; };\n"
    text += functions("file_operations", write="struct debugger *d = find(); d->users++")
    assert driver.verdict(text) == "unsafe"
