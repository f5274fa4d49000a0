import pytest

from pytest_liss.abstraction import abstract
from pytest_liss.budget import Budget
from pytest_liss.check import check
from pytest_liss.settings import Settings

HEAD = """\
#include <linux/module.h>
struct priv {
    struct mutex lock;
    spinlock_t spin;
    struct work_struct work, other;
    struct completion done;
    struct gpio_chip chip;
    char *buffer;
    int irq, count, limit, gone, rx_packets;
};
"""


class Driver:
    """Checks C text that follows `HEAD`."""

    def __init__(self, folder):
        self.folder = folder

    def settings(self, text, **keys):
        file = self.folder / "driver.c"
        file.write_text(HEAD + text)
        return Settings(name="driver", file=file, base=self.folder, project=self.folder, **keys)

    def model(self, text, **keys):
        return abstract(self.settings(text, **keys), Budget())

    def check(self, text, **keys):
        return check(self.settings(text, **keys), patch=False)

    def verdict(self, text, **keys):
        return self.check(text, **keys).verdict.removesuffix("-bounded")


@pytest.fixture
def driver(tmp_path):
    return Driver(tmp_path)
