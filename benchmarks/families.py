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
