"""A driver's own lock is taken as its author would, and only for what it can guard."""

import pytest

from tests.synthesis.patching import checked, patched, shows
from tests.synthesis.templates import linux

MUTEX = {"member": "struct mutex lock;", "setup": "mutex_init(&card->lock);"}
SPINLOCK = {
    "member": "spinlock_t lock;",
    "setup": "spin_lock_init(&card->lock);",
    "store": "\nspin_lock_irq(&card->lock);\ncard->count++;\nspin_unlock_irq(&card->lock);",
}
BUMPS = """
if (*buf) {
    bump(card);
    return 1;
}
if (card->count > 9)
    return -EBUSY;
card->count--;"""


def locked(text):
    return f"mutex_lock(&card->lock);\n{text}\nmutex_unlock(&card->lock);"


def test_a_read_among_declarations_goes_under_the_lock_that_follows(tmp_path):
    store = "int old = card->count, step = 1;\n\n" + locked("card->count = old + step;")
    text = patched(tmp_path, linux(store=store, **MUTEX))
    shows(
        text, "|    int old, step = 1;\n|\n|    mutex_lock(&card->lock);\n|    old = card->count;"
    )
    assert text.count("mutex_lock") == 1


def test_a_test_goes_under_the_lock_that_follows(tmp_path):
    store = "\nif (card->count)\n    return -EBUSY;\n\n" + locked("card->count = 1;")
    text = patched(tmp_path, linux(store=store, **MUTEX))
    # Versions of Z3 differ in the side of the blank line that they take.
    shows(text.replace("\n\n", "\n"), "|    mutex_lock(&card->lock);\n|    if (card->count) {")
    shows(text, "|        mutex_unlock(&card->lock);\n|        return -EBUSY;")


def test_a_lock_of_one_device_does_not_guard_a_global(tmp_path):
    parts = {"helpers": "static int total;\n", "store": "\n" + locked("total++;") + "\ntotal--;"}
    result = checked(tmp_path, linux(**parts, **MUTEX))
    assert "+static DEFINE_MUTEX(total_lock);" in result.patch.diff
    assert "+\tmutex_lock(&card->lock);" not in result.patch.diff


def test_a_chain_of_else_if_stays_whole(tmp_path):
    handler = (
        "if (card->count) {\n    card->count--;\n    tell_core(card);\n"
        "} else if (irq) {\n    tell_core(NULL);\n}"
    )
    text = patched(tmp_path, linux(handler=handler, **SPINLOCK))
    shows(text, "|    } else if (irq) {\n|        spin_unlock_irqrestore(&card->lock, flags);")
    shows(text, "|    } else {\n|        spin_unlock_irqrestore(&card->lock, flags);\n|    }")


def test_a_lock_that_is_taken_in_a_branch_is_released_in_it(tmp_path):
    handler = "if (irq)\n    card->count--;\nelse\n    card->count -= 2;"
    text = patched(tmp_path, linux(handler=handler, **SPINLOCK))
    shows(text, "|    spin_lock_irqsave(&card->lock, flags);\n|    if (irq)")


def test_a_file_that_uses_guards_gets_one(tmp_path):
    helpers = "static void bump(struct card *card)\n{\n"
    helpers += "    guard(mutex)(&card->lock);\n    card->count++;\n}\n"
    text = patched(tmp_path, linux(helpers=helpers, store=BUMPS, **MUTEX))
    shows(
        text, "|    guard(mutex)(&card->lock);\n|    if (card->count > 9)\n|        return -EBUSY;"
    )


def test_a_file_with_a_label_that_unlocks_gets_one(tmp_path):
    helpers = (
        "static void bump(struct card *card)\n{\n"
        "    mutex_lock(&card->lock);\n    if (card->count)\n"
        "        goto unlock;\n    card->count++;\nunlock:\n    mutex_unlock(&card->lock);\n}\n"
    )
    text = patched(tmp_path, linux(helpers=helpers, store=BUMPS, **MUTEX))
    shows(text, "|        ret = -EBUSY;\n|        goto unlock;")
    shows(text, "|unlock:\n|    mutex_unlock(&card->lock);\n|    return ret;")


def test_an_easy_race_is_mended_beside_a_hard_one(tmp_path):
    store = (
        "\nif (*buf) {\n    card->count++;\n    return 1;\n}\ncard->mode = ask_core(card->mode);"
    )
    result = checked(tmp_path, linux(member="int mode;", store=store))
    assert "mutex_lock(&card->count_lock);" in result.patch.diff
    assert "others remain" in result.patch.caveat
    assert "ask_core()" in result.patch.caveat


def test_a_patch_may_turn_a_flag_into_a_lock(tmp_path):
    test = "\nif (card->count)\n    return -EBUSY;\n\n" + locked("card->count = 1;")
    store = f"{test}\nmsleep(1);\n{locked('card->count = 0;')}"
    text = patched(tmp_path, linux(store=store, **MUTEX))
    shows(text, "|    mutex_lock(&card->lock);\n|    if (card->count) {")


def test_flags_that_the_function_uses_for_more_are_not_borrowed(tmp_path):
    store = """unsigned long flags;

if (*buf) {
    spin_lock_irqsave(&card->lock, flags);
    card->count++;
    spin_unlock_irqrestore(&card->lock, flags);
    return 1;
}
flags = size & 1;
card->count += flags;"""
    handler = "spin_lock(&card->lock);\ncard->count--;\nspin_unlock(&card->lock);"
    text = patched(tmp_path, linux(**SPINLOCK | {"store": store, "handler": handler}))
    shows(text, "|    spin_lock_irqsave(&card->lock, irqflags);\n|    card->count += flags;")


@pytest.mark.parametrize(
    ("holder", "other"),
    [
        ("wait_for_completion_timeout(&card->done, HZ);", "complete(&card->done);"),
        ("input_unregister_device(card->base);", ""),
    ],
)
def test_code_that_a_holder_may_wait_for_does_not_get_the_lock(tmp_path, holder, other):
    parts = MUTEX | {"member": "struct mutex lock;\nstruct completion done;"}
    store = "\n" + locked(f"card->count++;\n{holder}")
    source = linux(store=store, handler=f"card->count--;\n{other}", **parts).replace(
        "devm_request_irq(&pdev->dev, 5,", "devm_request_threaded_irq(&pdev->dev, 5, NULL,"
    )
    result = checked(tmp_path, source)
    assert result.patch is None
    assert "which may wait for card_irq" in result.no_patch


def test_no_lock_is_taken_through_a_pointer_before_its_test_for_null(tmp_path):
    store = "\nif (!dev || card->count)\n    return -EINVAL;\n\n" + locked("card->count = 1;")
    assert checked(tmp_path, linux(store=store, **MUTEX)).patch is None
