"""Generated programs that grow in threads or in statements."""

from __future__ import annotations


def counters(threads: int, locks: int, statements: int = 2, forgetful: bool = False) -> str:
    """Distinct looping threads. Each updates the counters of two neighbouring locks in turn.

    With `forgetful`, the last thread takes no lock.
    """
    lines = ['#include "liss.h"']
    for lock in range(locks):
        lines += [f"lock_t lock_{lock};"] + [f"int count_{lock}_{n};" for n in range(statements)]
    for thread in range(threads):
        lines.append(f"void thread_{thread}(void)\n{{\n\twhile (nondet) {{")
        for lock in sorted({thread % locks, (thread + 1) % locks}):
            body = [f"\t\tcount_{lock}_{n} += {thread + 1};" for n in range(statements)]
            if not (forgetful and thread == threads - 1):
                body = [f"\t\tlock(lock_{lock});", *body, f"\t\tunlock(lock_{lock});"]
            lines += [*body, "\t\tyield();"]
        lines.append("\t}\n}")
    return "\n".join(lines) + "\n"


def token_ring(threads: int) -> str:
    """Looping threads that use a flag as their lock."""
    lines = ['#include "liss.h"', "conditional_t token;\nint count;"]
    lines.append("void thread_start(void)\n{\n\tnotify(token);\n}")
    body = "wait_reset(token);\n\t\tcount++;\n\t\tnotify(token);\n\t\tyield();"
    for n in range(threads):
        lines.append(f"void thread_{n}(void)\n{{\n\twhile (nondet) {{\n\t\t{body}\n\t}}\n}}")
    return "\n".join(lines) + "\n"


def relay(threads: int) -> str:
    """Looping threads, each of which waits for a flag of its own and then sets the next one's."""
    lines = ['#include "liss.h"', "int count;"]
    lines += [f"conditional_t turn_{n};" for n in range(threads)]
    lines.append("void thread_start(void)\n{\n\tnotify(turn_0);\n}")
    for n in range(threads):
        steps = [f"wait_reset(turn_{n})", "count++", f"notify(turn_{(n + 1) % threads})", "yield()"]
        body = "".join(f"\t\t{step};\n" for step in steps)
        lines.append(f"void thread_{n}(void)\n{{\n\twhile (nondet) {{\n{body}\t}}\n}}")
    return "\n".join(lines) + "\n"


def handovers(pairs: int, statements: int = 1) -> str:
    """Independent looping producers and consumers, which pass a buffer back and forth by flags."""
    lines = ['#include "liss.h"']
    for n in range(pairs):
        cells = [f"buffer_{n}_{cell}" for cell in range(statements)]
        lines += [
            f"conditional_t full_{n};\nint sum_{n}, {', '.join(cells)};",
            f"void thread_producer_{n}(void)\n{{\n\twhile (nondet) {{\n\t\twait_not(full_{n});",
            *(f"\t\t{cell} = {cell} + 1;" for cell in cells),
            f"\t\tnotify(full_{n});\n\t\tyield();\n\t}}\n}}",
            f"void thread_consumer_{n}(void)\n{{\n\twhile (nondet) {{\n\t\twait(full_{n});",
            *(f"\t\tsum_{n} += {cell};" for cell in cells),
            f"\t\treset(full_{n});\n\t\tyield();\n\t}}\n}}",
        ]
    return "\n".join(lines) + "\n"


_MODULE_HEADER = """\
#include <linux/device.h>
#include <linux/mutex.h>

struct stats {{ int events, errors; }};
struct chip {{
\tstruct mutex lock;
\tvoid __iomem *base;
\tint page;
\tstruct stats stats;
\tstruct part *parts[{files}];
}};
int chip_read(struct chip *chip, int reg);
int chip_update(struct chip *chip, int reg, int mask, int value);
"""
_MODULE_CORE = """\
#include "chip.h"

static void select_page(struct chip *chip, int reg)
{
\tif (chip->page != reg >> 8) {
\t\tchip->page = reg >> 8;
\t\twritel(chip->page, chip->base);
\t}
}

int chip_read(struct chip *chip, int reg)
{
\tselect_page(chip, reg);
\tchip->stats.events++;
\treturn readl(chip->base + 4);
}

int chip_update(struct chip *chip, int reg, int mask, int value)
{
\tint old = chip_read(chip, reg);

\tif (old < 0) {
\t\tchip->stats.errors++;
\t\treturn old;
\t}
\twritel((old & ~mask) | value, chip->base + 4);
\treturn 0;
}
"""
_MODULE_SETTING = """
struct setting{n} {{
\tint value;
\tint limit;
\tint changes;
}};

static int apply{n}(struct chip *chip, struct setting{n} *setting, int value)
{{
\tint error;

\tif (value > setting->limit)
\t\treturn -ERANGE;
\terror = chip_update(chip, {n}, 0xff, value);
\tif (error)
\t\treturn error;
\tsetting->value = value;
\tsetting->changes++;
\treturn chip_update(chip, {n} + 1, 1, 1);
}}

static struct setting{n} state{n};

static ssize_t setting{n}_show(struct device *dev, struct device_attribute *attr, char *buf)
{{
\tstruct chip *chip = dev_get_drvdata(dev);
\tint value;

\tmutex_lock(&chip->lock);
\tvalue = state{n}.changes ? state{n}.value : chip_read(chip, {n});
\tmutex_unlock(&chip->lock);
\treturn sysfs_emit(buf, "%d\\n", value);
}}

static ssize_t setting{n}_store(struct device *dev, struct device_attribute *attr,
\t\t\t\tconst char *buf, size_t count)
{{
\tstruct chip *chip = dev_get_drvdata(dev);
\tint value, error = kstrtoint(buf, 0, &value);

\tif (error)
\t\treturn error;
\tmutex_lock(&chip->lock);
\terror = apply{n}(chip, &state{n}, value);
\tmutex_unlock(&chip->lock);
\treturn error ? error : count;
}}

static DEVICE_ATTR_RW(setting{n});

"""
_SETTINGS_A_FILE = 20


def module(lines: int) -> dict[str, str]:
    """The files of a correct Linux module. Each 50 lines are a setting with two callbacks."""
    parts = lines // 50 // _SETTINGS_A_FILE
    files = {"chip.h": _MODULE_HEADER.format(files=parts), "core.c": _MODULE_CORE}
    for part in range(parts):
        numbers = range(part * _SETTINGS_A_FILE, (part + 1) * _SETTINGS_A_FILE)
        settings = (_MODULE_SETTING.format(n=number) for number in numbers)
        files[f"part{part}.c"] = '#include "chip.h"\n' + "".join(settings)
    objects = " ".join(name.replace(".c", ".o") for name in files if name.endswith(".c"))
    return files | {"Kbuild": f"obj-m += chip.o\nchip-y := {objects}\n"}
