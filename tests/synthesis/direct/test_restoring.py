"""Where a change is judged, the lock that it removed comes back."""

import base64
import textwrap

from pytest_liss.check import check, record
from tests.synthesis.patching import settings_for
from tests.synthesis.templates import linux

TAKE, GIVE = "spin_lock_irq(&card->lock);", "spin_unlock_irq(&card->lock);"


def driver(*store):
    handler = "spin_lock(&card->lock);\ncard->count++;\nspin_unlock(&card->lock);"
    parts = {"member": "spinlock_t lock;", "setup": "spin_lock_init(&card->lock);"}
    return textwrap.dedent(linux(handler=handler, store="\n".join(("", *store)), **parts))


def judged(folder, before, after):
    (folder / "driver.c").write_text(after)
    settings = settings_for(folder)
    result = check(settings, earlier=record(settings, {settings.file: before})[1])
    assert result.verdict == "unsafe"
    return result.patch and base64.b64decode(result.patch.files[0].content).decode()


def test_the_lock_comes_back_as_it_was_written(tmp_path):
    before = driver(TAKE, "card->count--;", GIVE)
    assert judged(tmp_path, before, driver("card->count--;")) == before


def test_the_rest_of_the_change_stays(tmp_path):
    before, wanted = (driver(TAKE, line, GIVE) for line in ("card->count--;", "card->count -= 2;"))
    assert judged(tmp_path, before, driver("card->count -= 2;")) == wanted


def test_it_does_not_come_back_round_a_new_sleep(tmp_path):
    before = driver(TAKE, "card->count--;", GIVE)
    assert judged(tmp_path, before, driver("card->count += !kmalloc(8, GFP_KERNEL);")) is None
