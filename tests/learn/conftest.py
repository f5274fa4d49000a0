import pytest

from pytest_liss import profiles
from pytest_liss.learn import learn

HEADER = """
struct lamp;
struct lamp_ops { int (*on)(struct lamp *); int (*off)(struct lamp *); };
struct lamp {
    struct device dev; const struct lamp_ops *ops;
    struct mutex lock; spinlock_t spin; struct rw_semaphore sem; struct mutex *outer;
    int (*hook)(struct lamp *); char name[8]; void *data; int level;
};
int lamp_set(struct lamp *l);
int lamp_register(struct lamp *l);
void lamp_unregister(struct lamp *l);
"""
CALLER = "void user(struct lamp *l) { lamp_set(l); lamp_register(l); lamp_unregister(l); }"


class Platform:
    """A small kernel, with one framework and one driver that uses it."""

    def __init__(self, root):
        self.root = root

    def write(self, core, header="", **files):
        texts = {
            "include/linux/lamp.h": HEADER + header,
            "drivers/lamp/core.c": "static DEFINE_MUTEX(big);\n"
            + core
            + "\nEXPORT_SYMBOL(lamp_set);",
            "drivers/user/user.c": CALLER,
        }
        texts |= {f"drivers/{name}/{name}.c": text for name, text in files.items()}
        for name, text in texts.items():
            (self.root / name).parent.mkdir(parents=True, exist_ok=True)
            (self.root / name).write_text(text + "\n")

    def learn(self, core, header="", **files):
        self.write(core, header, **files)
        return learn(self.root, profiles.load("linux"), None, lambda *_: None)


@pytest.fixture
def platform(tmp_path):
    return Platform(tmp_path / "tree")
