"""A profile, and how the one in use is chosen and put together."""

from __future__ import annotations

import fnmatch
import functools
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pytest_liss.profiles import firmware, loading
from pytest_liss.profiles.facts import Facts
from pytest_liss.profiles.meaning import Meaning, parse

BUNDLED = ("liss", "linux", "pthread", "freertos", "baremetal", "zephyr", "esp-idf")

#: The headers that give a profile away, in order of precedence.
_TELLING = {
    "liss": r"(.*/)?(liss|langinc)\.h",
    "zephyr": r"zephyr/(?!sys/util|toolchain).*"  # other projects copy those two
    r"|(zephyr|kernel_structs|devicetree|sys_clock|logging/log|sys/printk)\.h",
    "esp-idf": r"freertos/.*|(esp_\w+|sdkconfig)\.h|esp_private/.*|soc/soc_caps\.h"
    r"|hal/\w+_(ll|hal)\.h|driver/(gpio|uart|gptimer|ledc|spi_master|i2c_master)\.h",
    "freertos": r"(.*/)?(freertos|semphr|cmsis_os2?)\.h",
    "linux": r"linux/(module|kernel|init|slab|spinlock|mutex|interrupt|device|platform_device)\.h",
    "baremetal": r"(avr|pico|hardware|libopencm3)/.*|util/(atomic|delay)\.h|(.*/)?("
    r"(stm32|gd32|at32|ch32|nrf5\d|lpc\d|sam[a-z]\d|mk\w?\d|tm4c|msp43\d|core_cm|armcm)\w*"
    r"|cmsis_(gcc|compiler)|nrfx?|sam|em_device|fsl_common|rte_components)\.h",
    "pthread": r"(pthread|threads|semaphore|stdatomic)\.h",
}
_CALLS = {
    "zephyr": "K_THREAD_DEFINE|k_thread_create|IRQ_CONNECT|SYS_INIT"
    "|DEVICE_(AND_API_INIT|INIT|\\w*DEFINE)",
    "esp-idf": "app_main|xTaskCreatePinnedToCore|esp_intr_alloc",
    "freertos": "xTaskCreate\\w*|osThreadNew|osThreadCreate|x(Semaphore|Queue)[A-Z]\\w+",
    "linux": "MODULE_LICENSE",
    "pthread": "pthread_create",
    "baremetal": "ISR|\\w+_IRQHandler|SysTick_Handler|HAL_\\w+Callback|HAL_Init|__disable_irq",
}
_GLOB = re.compile(r"[*?[]")
_KERNEL_CALLS = "spin_lock\\w*|mutex_lock|k[mz]alloc|kfree"
_KERNEL_FOLDERS = ("linux/", "asm/", "drm/", "media/", "sound/", "scsi/")


class Api:
    """Text by name or glob. An exact name comes first, and then the longest glob."""

    def __init__(self, entries: Mapping[str, str]) -> None:
        self.exact = {name: text for name, text in entries.items() if not _GLOB.search(name)}
        globs = sorted(entries.keys() - self.exact.keys(), key=lambda glob: (-len(glob), glob))
        self._globs = [(re.split(r"[*?[]", glob)[0], glob, entries[glob]) for glob in globs]
        self._found: dict[str, str | None] = {}

    def get(self, name: str) -> str | None:
        if name in self.exact:
            return self.exact[name]
        if name not in self._found:
            matches = (
                text
                for prefix, glob, text in self._globs
                if name.startswith(prefix) and fnmatch.fnmatchcase(name, glob)
            )
            self._found[name] = next(matches, None)
        return self._found[name]

    def meaning(self, name: str) -> Meaning | None:
        text = self.get(name)
        return None if text is None else parse(text)


@dataclass(frozen=True, kw_only=True)
class Profile:
    """The keys of a profile's file, which docs/profiles.md explains."""

    name: str
    prelude: tuple[Path, ...] = ()
    headers: tuple[Path, ...] = ()
    assume_defined: tuple[str, ...] = ()
    switch: str = "blocked"
    real_code: bool = False
    threads: tuple[str, ...] = ()
    handlers: tuple[str, ...] = ()
    exclusive: tuple[str, ...] = ()
    replaced: tuple[str, ...] = ()
    unknown_calls: str = "interface(dev)"
    private: tuple[str, ...] = ()
    private_arguments: bool = False
    constants: Api = field(default_factory=lambda: Api({}))
    guards: Api = field(default_factory=lambda: Api({}))
    api: Api = field(default_factory=lambda: Api({}))
    #: Read by `abstraction.framework` and by `synthesis`.
    framework: Mapping[str, Any] = field(default_factory=dict)
    patch: Mapping[str, Any] = field(default_factory=dict)
    cpu: firmware.Cpu = field(default_factory=firmware.Cpu)
    callbacks: tuple[firmware.Callback, ...] = ()
    variants: Mapping[str, firmware.Variant] = field(default_factory=dict)
    #: What `liss learn` found, and what it starts from.
    facts: Facts = field(default_factory=Facts)
    learn: Mapping[str, Any] = field(default_factory=dict)
    #: The user's own files that it was read from, with the SHA-256 of each.
    inputs: Mapping[str, str] = field(default_factory=dict)

    @property
    def is_firmware(self) -> bool:
        """It knows of interrupts, and leaves them to no framework."""
        return bool(self.callbacks or self.handlers or self.exclusive) and not self.framework

    def numbers(self) -> list[str]:
        """The C expressions whose values it depends on."""
        cpus = [self.cpu, *(firmware.cpu(one.cpu) for one in self.variants.values())]
        texts = [text for cpu in cpus for text in cpu.numbers()]
        texts += [text for row in self.callbacks for text in (row.priority, row.core)]
        return [text for text in dict.fromkeys(texts) if text and "$" not in text]

    def suited(self, includes: Iterable[str], mentions: Callable[[str], bool]) -> Profile:
        """With those of its variants that fit a driver, each laid over the ones before it."""
        names = [name.lower() for name in includes]
        cpu, patch = self.cpu, dict(self.patch)
        for variant in self.variants.values():
            included = any(fnmatch.filter(names, glob) for glob in variant.includes)
            fits = included or any(map(mentions, variant.names))
            if fits and not any(map(mentions, variant.unless)):
                changed = firmware.cpu(variant.cpu)
                cpu = replace(cpu, **{key: getattr(changed, key) for key in variant.cpu})
                patch = loading.merge(patch, dict(variant.patch))
        return replace(self, cpu=cpu, patch=patch)


def detect(includes: Iterable[str]) -> str | None:
    """The bundled profile that these `#include` names point to, if any."""
    names = [name.lower() for name in includes]
    for profile, pattern in _TELLING.items():
        if any(re.fullmatch(pattern, name) for name in names):
            return profile
    return "linux" if any(name.startswith(_KERNEL_FOLDERS) for name in names) else None


def detect_by_calls(text: str, *, loosely: bool) -> str | None:
    """For files that include nothing telling. `loosely` counts calls that a model may make too."""
    for name, calls in [*_CALLS.items(), *[("linux", _KERNEL_CALLS)] * loosely]:
        if re.search(rf"^[^/*\n]*\b({calls}) *\(", text, re.MULTILINE):
            return name
    return None


def load(name: str) -> Profile:
    """A bundled profile by its name, or the user's own by its path. Raises InputError."""
    return _bundled(name) if name in BUNDLED else _assemble(Path(name))


@functools.cache
def _bundled(name: str) -> Profile:
    return _assemble(loading.FOLDER / f"{name}.yaml")


def _assemble(path: Path) -> Profile:
    inputs: dict[str, str] = {}
    keys = loading.read(path, inputs)
    for key, value in keys.items():
        if key in loading.TABLES:
            keys[key] = Api(value)
        elif key in loading.SHAPES:
            keys[key] = loading.SHAPES[key](value)
        elif key == "facts":
            keys[key] = Facts(value)
        elif isinstance(value, list):
            keys[key] = tuple(value)
    return Profile(name=path.stem, inputs=inputs, **keys)
