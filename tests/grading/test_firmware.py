"""Which races of firmware are errors, and what the others rest on."""

import pytest

from pytest_liss import check_file

LIBRARY = """#include <zephyr/kernel.h>
static int n, m; K_SEM_DEFINE(done, 0, 1); K_MUTEX_DEFINE(mutex);
"""
GUARDED = "int dev_take(void) { int key = irq_lock(); n--; irq_unlock(key); }"
AVR = """#include <util/atomic.h>
volatile char n, m; ISR(INT0_vect) { n |= 1; m = 1; }
int main(void) { sei(); for (;;) { BODY } }"""
CLEARS = "ATOMIC_BLOCK(ATOMIC_FORCEON) { n &= ~1; }"

WARNINGS = {
    "only while dev_send() waits for done": LIBRARY
    + """void dev_isr(void) { n = m; k_sem_give(&done); }
    int dev_send(void) { n = 1; m = 2; k_sem_take(&done, K_FOREVER); }""",
    "only while dev_ask() waits for done": LIBRARY
    + """void dev_isr(void) { n = 0; k_sem_give(&done); }
    int dev_ask(void) {
        k_mutex_lock(&mutex, K_FOREVER); if (!n) n = 1; k_sem_take(&done, K_FOREVER);
        k_mutex_unlock(&mutex);
    }""",
    "has taken done, so it may own": LIBRARY
    + """void dev_isr(void) { n = 1; k_sem_give(&done); }
    int dev_read(void) { k_sem_take(&done, K_FOREVER); return n + n; }""",
    "dev_set_callback() may be called only while the device is idle": LIBRARY
    + """void dev_isr(void) { use(n, m); }
    void dev_set_callback(int a) { n = a; m = a; }""",
    "dev_send() may fill in": LIBRARY
    + "void dev_isr(void) { use(n, m); } void dev_send(int a) { n = a; m = a; kick(); }",
    "a handler may release the lock": LIBRARY
    + """static struct spi_context bus;
    int dev_async(int a) { spi_context_lock(&bus, 1); if (a) spi_context_release(&bus); }""",
    "the callers of dev_count may keep": LIBRARY + "void dev_count(void) { n++; }",
    "lazy_init() may run only while": LIBRARY
    + """void dev_isr(void) { use(n, m); } static void lazy_init(void) { n = 1; m = 1; }
    void dev_poll(void) { lazy_init(); }""",
    "the bits of n are changed under a lock": AVR.replace("BODY", f"if (n & 1) {{ {CLEARS} }}"),
}
ERRORS = {
    "both sides count, though one waits for the other": LIBRARY
    + """void dev_isr(void) { n++; k_sem_give(&done); }
    int dev_read(void) { k_sem_take(&done, K_FOREVER); n--; }""",
    "a test comes before the lock that others take": LIBRARY
    + GUARDED
    + """void dev_isr(void) { n = 0; }
    void dev_stop(void) { if (n) { int key = irq_lock(); n = 2; irq_unlock(key); } }""",
    "two users of a bus wait for the same transfer": LIBRARY
    + """void dev_isr(void) { k_sem_give(&done); }
    static int transfer(int count) {
        while (count--) { n = count; k_sem_take(&done, K_FOREVER); use(n); }
    }
    static const struct i2c_driver_api api = { .transfer = transfer };""",
    "a handler sees half of a new setting": LIBRARY
    + "void dev_isr(void) { use(n); } void dev_set_limit(int a) { n = a; n = n * 2; }",
    "one function leaves out the mutex": LIBRARY
    + """void dev_add(void) { k_mutex_lock(&mutex, K_FOREVER); n++; k_mutex_unlock(&mutex); }
    void dev_sub(void) { n--; }""",
    "a word of flags is read and then cleared whole": AVR.replace(
        "BODY", f"{CLEARS} _delay_ms(1); use(n); n = 0;"
    ),
    "the lock on a word of flags does not stop the handler": LIBRARY
    + """void dev_isr(void) { n |= 1; }
    void dev_ack(void) { k_mutex_lock(&mutex, K_FOREVER); n &= ~1; k_mutex_unlock(&mutex); }""",
}


def checked(tmp_path, source):
    (file := tmp_path / "a.c").write_text(source)
    return check_file(file, patch=False)


@pytest.mark.parametrize(("guess", "source"), WARNINGS.items(), ids=WARNINGS)
def test_a_warning_names_its_guess(guess, source, tmp_path):
    result = checked(tmp_path, source)
    assert result.verdict == "suspect", result.message
    findings = [each for one in result.findings for each in (one, *one.related)]
    assert any(guess in one.advice for one in findings)


@pytest.mark.parametrize("source", ERRORS.values(), ids=ERRORS)
def test_evidence_makes_an_error(source, tmp_path):
    result = checked(tmp_path, source)
    assert (result.verdict, result.findings[0].locations) == ("unsafe", ["n"])
