"""Makefiles in, modules out."""

import pytest

from pytest_liss.builds.kbuild import Kbuild


def folder(tmp_path, makefile, **others):
    for name in ("a.c", "b.c", "c.c", "m.c", "sub/d.c", "inc/x.h"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    for name, text in {"Makefile": makefile, **others}.items():
        (tmp_path / name).write_text(text)
    return next(Kbuild(tmp_path).above(tmp_path))


def parts(found):
    return {one.name: "".join(file.stem for file in one.sources) for one in found.modules}


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("m-y := a.o b.o", "ab"),
        ("m-objs = a.o \\\r\n\tb.o # c.o", "ab"),
        ("m-y += a.o\nm-$(CONFIG_B) += b.o\nm-$(CONFIG_C:m=y) += c.o", "abc"),
        ("CONFIG_B = n\nm-y += a.o\nm-$(CONFIG_B) += b.o", "a"),
        ("m-y = $(LATER)\nLATER := a.o", "a"),
        ("X := a.o\nX ?= b.o\nm-y := ${X}\nX := c.o", "a"),
        ("ifdef CONFIG_A\n\tm-y += a.o\nelse\n\tm-y += b.o\nendif", "a"),
        (
            "ifeq ($(X),1)\nm-y += a.o\nelse ifeq '' \"$(X)\"\nm-y += b.o\nelse\nm-y += c.o\nendif",
            "b",
        ),
        ("ifneq ($(KERNELRELEASE),)\nm-y := a.o\nelse\nall:\n\tmake m-y=b.o\nendif", "a"),
        ("all: m-y = c.o\n\tm-y += b.o\nexport m-y += a.o", "a"),
        ("S := a.c b.c\nm-y := $(S:.c=.o) $(addprefix sub/,d.o)", "abd"),
        ("m-y := $(patsubst $(src)/%.c,%.o,$(filter-out %m.c,$(wildcard $(src)/*.c)))", "abc"),
        ("m-y := $(foreach x,a b,$x.o) $(if $(CONFIG_C),c.o,sub/d.o)", "abc"),
        ("define add\nm-y += $(1).o\nendef\n$(foreach x,a c,$(eval $(call add,$(x))))", "ac"),
        ("include $(src)/parts.mk\n-include Makefile missing.mk", "c"),
        ("m-y = $(m-y) a.o\nendif\n$(", "a"),
        ("", "m"),
    ],
)
def test_the_parts_of_a_module(tmp_path, lines, expected):
    found = folder(tmp_path, f"N := m\nobj-m += $(N).o\n{lines}\n", **{"parts.mk": "m-y := c.o"})
    assert parts(found) == {"m": expected}


def test_every_goal_is_a_module_and_kbuild_comes_first(tmp_path):
    kbuild = "obj-$(CONFIG_A) := a.o sub/\nobj-$(CONFIG_B) := b.o gone.o\n"
    kbuild += "ifeq ($(CONFIG_C),m)\nobj-m += c.o\nendif\n"
    assert parts(folder(tmp_path, "obj-m := m.o", Kbuild=kbuild)) == {"a": "a", "b": "b", "c": "c"}


def test_options(tmp_path):
    lines = [
        "obj-m := m.o",
        "CONFIG_OFF = n",
        "subdir-ccflags-y := -I $(srctree)/$(src)/inc -I/nowhere",
        "ccflags-y += -Wall -DONE -D'F(x)=x + 1' -DTEXT=\\\"a\\\" -include x.h",
        "EXTRA_CFLAGS += -I$(PWD)/sub -DHASH=$(shell touch ran)",
        "CFLAGS_m.o := -DOWN=2",
    ]
    flags = folder(tmp_path, "\n".join(lines)).modules[0].flags
    assert flags.include == (tmp_path / "inc", tmp_path / "sub")
    assert flags.define == {
        "CONFIG_OFF": "0",
        "ONE": "1",
        "F(x)": "x + 1",
        "TEXT": '"a"',
        "OWN": "2",
    }
    assert flags.force_include == (tmp_path / "inc/x.h",)
    assert not (tmp_path / "ran").exists()


def test_what_is_not_a_whole_module(tmp_path):
    kconfig = 'config A\n\tbool "a"\n\nconfig B\n\tdepends on A\n\ttristate "b"\n\thelp\n\t  bool\n'
    lines = "obj-$(CONFIG_A) += a.o\nobj-$(CONFIG_B) += b.o\nobj-y += c.o\n"
    lines += "obj-m += m.o\nm-y := sub/d.o asm.o $(shell find)"
    found = folder(tmp_path, lines, Kconfig=kconfig).modules
    assert {one.name: (one.built_in, one.lacking) for one in found} == {
        "a": (True, []),
        "b": (False, []),
        "c": (True, []),
        "m": (False, ["asm.o", "<shell>"]),
    }


@pytest.mark.parametrize(
    "text",
    [
        "A := x\n" + "A := $(A)$(A)\n" * 40,
        "f = $(call f)$(call f)\nA := $(f)",
        "A := " + "x " * 3000 + "\nB := $(subst x,$(A),$(subst x,$(A),$(A)))",
    ],
    ids=["doubling", "recursion", "substitution"],
)
def test_a_makefile_that_grows_without_end_is_refused(tmp_path, text):
    assert "limit on makefile expansion" in str(folder(tmp_path, text).error)
