"""Changes as data. In a case's C, a line that starts with `-` was there before, and one with `+`
is there now. `@uart` stands for the start of a Linux driver, and `@end` for its tables.
"""

import re

from pytest_liss.check import check, record
from pytest_liss.gate.outcomes import judge
from pytest_liss.settings import Settings
from tests.abstraction.cases import cases

PARTS = {
    "@uart": "#include <linux/module.h>\n"
    "struct uart { spinlock_t lock; struct mutex io; struct work_struct work; "
    "int rx_len, errors, irq, *buf; };",
    "@end": "static const struct file_operations fops = "
    "{ .read = uart_read, .unlocked_ioctl = uart_ioctl };",
}


def side(source, dropped, kept):
    lines = [line for line in source.split("\n") if not line.startswith(dropped)]
    text = "\n".join(line.removeprefix(kept) for line in lines)
    return re.sub(r"@\w+", lambda name: PARTS[name[0]], text)


@cases("../change/*")
def test_change(case, tmp_path):
    before = case._replace(source=side(case.source, "+", "-")).settings(tmp_path)
    _, earlier = record(before)
    assert earlier.from_data(earlier.to_data()) == earlier
    settings = case._replace(source=side(case.source, "-", "+")).settings(tmp_path)
    result = check(settings, earlier=earlier, patch=False)
    judgement = judge(result, settings)
    lines = [f"{judgement.outcome}. {judgement.reason}".strip()]
    for finding in result.findings:
        if not finding.known:
            lines.append(f"{finding.severity}: {finding.cause.sentence if finding.cause else ''}")
    case.expect("\n".join(lines))


def test_more_locks_add_no_race_though_the_earlier_search_listed_none(tmp_path):
    source = (
        "@uart\nvoid uart_note(struct uart *u)\n{\n+spin_lock(&u->lock);\nu->rx_len++;\n"
        "+spin_unlock(&u->lock);\n}\nEXPORT_SYMBOL(uart_note);\n"
        "void uart_drop(struct uart *u) { u->rx_len--; }\nEXPORT_SYMBOL(uart_drop);\n"
    )
    file = tmp_path / "uart.c"
    settings = Settings(name="uart", file=file, base=tmp_path, project=tmp_path)
    file.write_text(side(source, "+", "-"))
    _, earlier = record(settings)
    earlier.faults, earlier.sites = [], [site._replace(raced=0) for site in earlier.sites]
    file.write_text(side(source, "-", "+"))
    findings = check(settings, earlier=earlier, patch=False).findings
    assert {finding.known for finding in findings} == {True}
