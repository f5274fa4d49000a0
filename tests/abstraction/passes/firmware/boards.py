"""Random firmware for several platforms: its C and settings, and what it does to the hardware."""

from typing import NamedTuple

from tests.abstraction.passes.firmware.processor import Thread

ALL = ("all",)
#: FreeRTOS masks priority 5, and all that have a larger number, unless it is told otherwise.
KERNEL = ("up to", -5)


class Section(NamedTuple):
    opening: str
    closing: str
    before: list
    after: list


def plain(opening, closing, mask):
    return Section(opening, closing, [("set", mask)], [("clear", mask)])


def nesting(opening, closing, mask, spinlock=None):
    before, after = [("push", mask)], [("pop", mask)]
    if spinlock:
        before, after = [*before, ("acquire", spinlock)], [("release", spinlock), *after]
    return Section(opening, closing, before, after)


class Board:
    """A platform gives `sections`, `place` and `text`."""

    tasks, sleep = (1, 1), ""

    def __init__(self, random):
        self.random = random
        tasks = random.randint(*self.tasks)
        handlers = random.randint(2 - min(tasks, 2), 3 - tasks if tasks > 1 else 2)
        self.handlers = [f"H{n}_IRQHandler" for n in range(handlers)]
        self.threads, self.bodies = [], {}
        for name in [*(f"task{n}" for n in range(tasks)), *self.handlers]:
            thread = self.place(Thread(name, [], name in self.handlers))
            blocks = 1 if thread.is_handler else random.choice([1, 1, 2])
            self.bodies[name] = "int t = 0; "
            for block in range(blocks):
                if block:
                    self.bodies[name] += f"{self.sleep} "
                    thread.code.append(("yield", None))
                self.bodies[name] += self._statements(thread, 0, set())
            self.threads.append(thread)

    def _statements(self, thread, depth, spinlocks):
        random, text = self.random, ""
        for _ in range(random.choice([1, 1, 2])):
            sections = [
                one
                for one in self.sections(thread)
                if not (spinlocks and one.before[-1][0] == "acquire")  # which could deadlock
            ]
            if sections and random.random() < (0.6, 0.25, 0)[depth]:
                section = random.choice(sections)
                held = spinlocks | {name for op, name in section.before if op == "acquire"}
                thread.code.extend(section.before)
                inner = self._statements(thread, depth + 1, held)
                thread.code.extend(section.after)
                text += f"{{ {section.opening} {inner}{section.closing} }} "
            else:
                name = random.choice("xxy")
                form, ops = random.choice(
                    [("t = {};", ["read"]), ("{} = 1;", ["write"]), ("{}++;", ["read", "write"])]
                )
                thread.code.extend((op, name) for op in ops)
                text += form.format(name) + " "
        return text

    def functions(self, parameter="void"):
        lines = [f"void {name}({parameter}) {{ {body}}}\n" for name, body in self.bodies.items()]
        return "int x, y;\n" + "".join(lines)

    def settings(self):
        return {}

    def each(self, is_handler, line):
        """`line` is given each handler or each task, and its number."""
        some = (one for one in self.threads if one.is_handler == is_handler)
        return " ".join(line(one, number) for number, one in enumerate(some))


class AnyChip(Board):
    sleep = "nap();"

    def place(self, thread):
        return thread._replace(priority=self.random.randint(1, 3))

    def sections(self, thread):
        singles = [
            plain(f"off({n});", f"on({n});", ("irq", h)) for n, h in enumerate(self.handlers)
        ]
        return [*singles, plain("off(-1);", "on(-1);", ("irq", *self.handlers))]

    def text(self):
        return self.functions()

    def settings(self):
        handlers = (one for one in self.threads if one.is_handler)
        return {
            "threads": ["task0"],
            "handlers": {
                h.name: {"irq": n, "priority": h.priority} for n, h in enumerate(handlers)
            },
            "api": {"off": "mask($1)", "on": "unmask($1)", "nap": "yield"},
        }


class CortexM(Board):
    sleep = "__WFI();"

    def place(self, thread):
        number = self.random.choice([2, 5, 5, 7])
        return thread._replace(priority=-number if thread.is_handler else self.random.randint(1, 2))

    def sections(self, thread):
        level = self.random.choice([2, 5, 6])
        raised = f"unsigned b = __get_BASEPRI(); __set_BASEPRI_MAX({level} << 4);"
        return [
            *self.common_sections(),
            nesting(raised, "__set_BASEPRI(b);", ("up to", -level)),
        ]

    def common_sections(self):
        return [
            plain("__disable_irq();", "__enable_irq();", ALL),
            nesting("unsigned p = __get_PRIMASK(); __disable_irq();", "__set_PRIMASK(p);", ALL),
            *(
                plain(f"NVIC_DisableIRQ(H{n}_IRQn);", f"NVIC_EnableIRQ(H{n}_IRQn);", ("irq", name))
                for n, name in enumerate(self.handlers)
            ),
        ]

    def set_up(self):
        line = "NVIC_SetPriority(H{0}_IRQn, {1}); NVIC_EnableIRQ(H{0}_IRQn);"
        return self.each(True, lambda one, n: line.format(n, -one.priority))

    def text(self):
        main = f"int main(void) {{ {self.set_up()} __WFI(); task0(); }}"
        return f'#include "stm32f4xx.h"\n{self.functions()}{main}\n'


class FreeRtos(CortexM):
    tasks, sleep = (1, 3), "vTaskDelay(1);"

    def sections(self, thread):
        if thread.is_handler:
            opening = "unsigned s = taskENTER_CRITICAL_FROM_ISR();"
            own = [nesting(opening, "taskEXIT_CRITICAL_FROM_ISR(s);", KERNEL)]
            return self.common_sections() + own * (thread.priority <= KERNEL[1])
        return [
            *self.common_sections(),
            nesting("taskENTER_CRITICAL();", "taskEXIT_CRITICAL();", KERNEL),
            nesting("vTaskSuspendAll();", "xTaskResumeAll();", ("tasks",)),
        ]

    def text(self):
        tasks = self.each(False, lambda t, _: f'xTaskCreate({t.name}, "", 9, 0, {t.priority}, 0);')
        main = f"int main(void) {{ {self.set_up()} {tasks} vTaskStartScheduler(); }}"
        return f'#include "FreeRTOS.h"\n#include "stm32f4xx.h"\n{self.functions()}{main}\n'


class Esp32(Board):
    tasks, sleep = (1, 3), "vTaskDelay(1);"

    def place(self, thread):
        if thread.is_handler:
            return thread._replace(priority=None)
        return thread._replace(priority=self.random.randint(2, 3), core=self.random.randint(0, 1))

    def sections(self, thread):
        return [
            nesting(f"portENTER_CRITICAL_SAFE(&{m});", f"portEXIT_CRITICAL_SAFE(&{m});", ALL, m)
            for m in "aab"
        ] + [nesting("vTaskSuspendAll();", "xTaskResumeAll();", ("tasks",))] * (
            not thread.is_handler
        )

    def text(self):
        handlers = self.each(True, lambda one, n: f"esp_intr_alloc({n}, 0, {one.name}, 0, 0);")
        line = 'xTaskCreatePinnedToCore({0.name}, "", 9, 0, {0.priority}, 0, {0.core});'
        tasks = self.each(False, lambda one, _: line.format(one))
        head = '#include "freertos/FreeRTOS.h"\nportMUX_TYPE a, b;\n'
        return f"{head}{self.functions('void *arg')}void app_main(void) {{ {handlers} {tasks} }}\n"


BOARDS = [AnyChip, CortexM, FreeRtos, Esp32]
