"""How the reports' time and size grow with long lines and long traces.

    python benchmarks/reports.py [--size N]

Each shape is checked at N and at four times N. A ratio of about 4 is linear.
"""

import argparse
import tempfile
import time
import tracemalloc
from pathlib import Path

from pytest_liss import check_file
from pytest_liss.report import FILE_NAMES, Item, Report, annotations, load, terminal, write_reports

HEAD = '#include "liss.h"\nint users, mode, spare;\nlock_t guard;\n'
#: The code between a read of `users` and its write, for a size. The run goes through all of it.
SHAPES = {
    "else if, one line": lambda n: "".join(f"if (mode == {i}) return; else " for i in range(n)),
    "statements, one line": lambda n: "spare = mode; " * n,
    "statements, a line each": lambda n: "spare = mode;\n" * n,
    "sections, a line each": lambda n: "lock(guard); spare = mode; unlock(guard);\n" * n,
    "a long comment": lambda n: "/* " + "é` " * 20 * n + "*/",
    "blank lines": lambda n: "\n" * 20 * n,
}


def measure(body, folder):
    """CPU seconds of the check and of the reports, the reports' peak memory, and their size."""
    file = folder / "driver.c"
    file.write_text(f"{HEAD}void work(void) {{ int seen = users; {body} users = seen + 1; }}\n")
    start = time.process_time()
    result = check_file(file, threads=["work", "work"], patch=False, timeout=600)
    checked = time.process_time()
    assert result.verdict == "unsafe", result.message
    report = Report(items=[Item(result=result, outcome="failed")])

    def write():
        write_reports(report, folder)
        terminal.render(result)
        annotations.commands(report)
        load(folder)

    write()
    written = time.process_time()
    tracemalloc.start()
    write()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    size = sum((folder / name).stat().st_size for name in FILE_NAMES)
    return checked - start, written - checked, peak / 2**20, size / 2**20


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", type=int, default=1250)
    size = parser.parse_args().size
    print("| Shape | Check, s | Reports, s | Their memory, MB | Their size, MB |")
    print("| --- | --- | --- | --- | --- |")
    for name, shape in SHAPES.items():
        with tempfile.TemporaryDirectory() as folder:
            small, large = (measure(shape(n), Path(folder)) for n in (size, 4 * size))
        cells = [f"{one:.2f} → {other:.2f}" for one, other in zip(small, large, strict=True)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
