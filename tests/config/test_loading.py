"""`liss.yaml` in, settings or a located error out."""

import codecs
import dataclasses
import json
import os
import re
from importlib import resources
from pathlib import Path

import jsonschema
import pytest
import yaml

from pytest_liss import config, limits
from pytest_liss.config import keys
from pytest_liss.errors import InputError
from pytest_liss.profiles import BUNDLED
from pytest_liss.settings import Settings

SCHEMA = json.loads(resources.files("pytest_liss").joinpath("liss.schema.json").read_text())
EVERY_KEY = """\
version: 1
defaults: {timeout: 30}  # d\xe9faut
drivers:
  - drivers/net/*.c
  - file: drivers/uart.c
    name: serial
    sources: [drivers/dma.c]
    profile: liss
    threads: [open_dev, open_dev, close_dev]
    include: [include]
    define: {CONFIG_PM: 1}
    switch: always
    deadlocks: false
    interfaces: {log: [log_tick, "trace_*"]}
    api: {bus_acquire: lock, nap: yield}
    ignore: ["stats.*"]
    strict: true
    on_inconclusive: warn
    placement: short
    expect: unsafe
    max_bound: 4
    max_memory: 512
    timeout: 0.5
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.c", "8250.c", "include/x.h", "drivers/uart.c", "drivers/dma.c"):
        touch(name)
    touch("drivers/net/e100.c")
    touch("drivers/net/uart.c")

    def load(text):
        Path("liss.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return config.load(config.find(tmp_path)).drivers

    return load


def touch(name):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).touch()


def names(drivers):
    return [driver.name for driver in drivers]


def test_every_key(load, tmp_path):
    first, _, serial = load(EVERY_KEY)
    assert (first.name, first.timeout, first.threads) == ("e100", 30, None)
    assert serial == Settings(
        name="serial",
        file=tmp_path / "drivers/uart.c",
        base=tmp_path,
        project=tmp_path,
        sources=(tmp_path / "drivers/dma.c",),
        profile="liss",
        threads=("open_dev", "open_dev", "close_dev"),
        include=(tmp_path / "include",),
        define={"CONFIG_PM": "1"},
        switch="always",
        deadlocks=False,
        interfaces={"log": ("log_tick", "trace_*")},
        api={"bus_acquire": "lock", "nap": "yield"},
        ignore=("stats.*",),
        strict=True,
        on_inconclusive="warn",
        placement="short",
        expect="unsafe",
        max_bound=4,
        max_memory=512,
        timeout=0.5,
    )
    assert (serial.lines["threads"], first.lines["timeout"]) == (9, 2)


@pytest.mark.parametrize(
    "saved",
    [
        pytest.param(EVERY_KEY.encode("utf-8-sig"), id="byte-order mark"),
        pytest.param(EVERY_KEY.encode("utf-16"), id="UTF-16"),
        pytest.param(codecs.BOM_UTF16_BE + EVERY_KEY.encode("utf-16-be"), id="UTF-16 BE"),
        pytest.param(EVERY_KEY.encode("utf-16-le"), id="UTF-16 unmarked"),
        pytest.param(EVERY_KEY.encode("cp1252"), id="Windows-1252"),
        pytest.param(EVERY_KEY.replace("\n", "\r\n"), id="CRLF"),
        pytest.param(EVERY_KEY.replace("\n", "\r"), id="CR"),
        pytest.param(EVERY_KEY.rstrip(), id="no final newline"),
        pytest.param(EVERY_KEY + "\x1a", id="Ctrl-Z"),
        pytest.param(EVERY_KEY.replace("/", "\\"), id="Windows separators"),
        pytest.param(f"---\n{EVERY_KEY}...\n", id="document markers"),
        pytest.param(EVERY_KEY.replace("[include]", "include"), id="a string for a list"),
        pytest.param(EVERY_KEY.replace("false", "No").replace("true", "on"), id="YAML 1.1"),
        pytest.param(json.dumps(yaml.safe_load(EVERY_KEY)), id="JSON"),
    ],
)
def test_forms_in_which_it_is_saved(load, saved):
    assert load(saved) == load(EVERY_KEY)


def test_a_stray_byte_garbles_nothing_else(load):
    assert names(load(b"# \xe9\n" + "drivers: [{file: a.c, name: \xe9}]".encode())) == ["\xe9"]


def test_anchors_and_merge_keys(load):
    first, second = load(
        "x-common: &common {threads: &both [f, g], timeout: 5}\n"
        "drivers:\n"
        "  - {<<: *common, file: a.c, timeout: 7}\n"
        "  - {file: 8250.c, threads: *both}\n"
    )
    assert (first.threads, first.timeout, second.threads) == (("f", "g"), 7, ("f", "g"))


@pytest.mark.parametrize("word", ["8250", "on", "no", "null", "1e3", "0x10", "010", "2024-01-01"])
def test_names_that_yaml_reads_as_something_else(load, word):
    [driver] = load(
        f"drivers: [{{file: a.c, name: {word}, threads: [{word}], api: {{{word}: lock}}}}]"
    )
    assert (driver.name, driver.threads, driver.api) == (word, (word,), {word: "lock"})


def test_macros_keep_their_spelling(load):
    [driver] = load(
        "drivers:\n- file: a.c\n"
        "  define: {A: 010, B: , C: true, D: false, E: '', F: NULL, 'G(x)': (x), H: on}"
    )
    assert list(driver.define.values()) == ["010", "1", "1", "0", "", "NULL", "(x)", "on"]


def test_each_thread_has_its_line(load):
    first, second = load(
        "defaults:\n  threads:\n  - f\n  - g\ndrivers:\n- a.c\n- {file: 8250.c, threads: f}"
    )
    assert (first.lines["threads.f"], first.lines["threads.g"]) == (3, 4)
    assert (second.lines["threads.f"], second.lines.get("threads.g")) == (7, None)


def test_names_are_widened_until_unique(load):
    assert names(load("drivers: drivers/**/*.c")) == ["dma", "e100", "net-uart", "drivers-uart"]


def test_repeated_double_stars_match_the_same(load):
    assert load(f"drivers: ['{'**/' * 200}*.c']") == load("drivers: ['**/*.c']")


def test_a_file_under_two_names(load):
    assert names(load("drivers: [a.c, {file: a.c, name: b}]")) == ["a", "b"]


def test_an_entry_takes_its_file_over_from_a_glob(load):
    drivers = load("drivers: ['*.c', {file: a.c, timeout: 1}]")
    assert [(each.name, each.timeout) for each in drivers] == [("8250", 60), ("a", 1)]


def test_a_glob_does_not_drop_a_dangling_link(load):
    os.symlink("nowhere", "gone.c")
    assert names(load("drivers: ['*.c']")) == ["8250", "a", "gone"]


def test_a_profile_of_ones_own(load, tmp_path):
    touch("rtos.yaml")
    [driver] = load("drivers: [{file: a.c, profile: rtos.yaml}]")
    assert driver.profile == str(tmp_path / "rtos.yaml")


ENTRY = "version: 1\ndrivers:\n  - file: a.c\n    "


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (ENTRY + "thread: [f]", 4, "unknown key `thread`. Did you mean `threads`?"),
        (ENTRY + "switch: alway", 4, "Did you mean `always`?"),
        (ENTRY + "profile: linx", 4, "Did you mean `linux`?"),
        (ENTRY + "profile: own.yaml", 4, "`own.yaml` does not exist"),
        (ENTRY + "expect: 3", 4, "Use one of: safe, unsafe."),
        (ENTRY + "timeout: soon", 4, "`timeout` must be a number of seconds"),
        (ENTRY + "timeout: -1", 4, "above 0"),
        (ENTRY + "timeout: nan", 4, "above 0"),
        (ENTRY + "max_bound: 1.5", 4, "a whole number"),
        (ENTRY + "deadlocks: flase", 4, "`deadlocks: false`"),
        (ENTRY + "threads: {f: 2}", 4, "a list of strings"),
        (ENTRY + "threads: []", 4, "`threads` is empty"),
        (ENTRY + "define: [A]", 4, "must be a mapping"),
        (ENTRY + "define: {A=1}", 4, "not a macro's name"),
        (ENTRY + "define: {A: [1]}", 4, "one line of C"),
        (ENTRY + "api:\n      f: lokc", 5, "`lock`"),
        (ENTRY + "api: {lock: [f]}", 4, "what the call means"),
        (ENTRY + "include: inclde", 4, "Did you mean `include`?"),
        (ENTRY + "include: a.c", 4, "not a folder"),
        (ENTRY + "file: a.c", 4, "duplicate key `file`, first given on line 3"),
        (ENTRY + "ignore: *stats", 4, "in quotes"),
        (ENTRY + "name: !!python/object:os.system x", 4, "tag"),
        (ENTRY + "threads: [f,\n    timeout: 1\n", 4, "not valid YAML"),
        ("version:\xa01\ndrivers: [a.c]", 1, "no-break space"),
        ("```yaml\ndrivers: [a.c]\n```", 1, "Markdown fence"),
        (ENTRY + "name: a\x07", 4, "U+0007"),
        ("drivers:\n  - drivers/urat.c", 2, "Did you mean `drivers/uart.c`?"),
        ("drivers:\n  - driver/*.c", 2, "matches no file. Did you mean `drivers/*.c`?"),
        ("drivers:\n  - drivers", 2, "`drivers/*.c`"),
        ("drivers:\n  - *.c", 2, "in quotes"),
        ('drivers:\n  - "drivers\\uart.c"', 2, "Write paths with `/`"),
        ("drivers:\n  - a.c: {timeout: 1}", 2, "`file: a.c`"),
        ("drivers:\n  - name: a", 2, "no `file`"),
        ("drivers:\n  - a.c\n  - a.c", 3, "listed twice"),
        ("drivers:\n- {file: a.c, name: x}\n- {file: 8250.c, name: x}", 3, "duplicate name"),
        ("drivers:\n  - {file: '*.c', name: x}", 2, "matches 2 files"),
        ("drivers:\n\t- a.c", 2, "tab"),
        ("driver: [a.c]", 1, "Did you mean `drivers`?"),
        ("drivers: [a.c]\ntimeout: 1", 2, "under `defaults`"),
        ("defaults: {timout: 1}\ndrivers: [a.c]", 1, "Did you mean `timeout`?"),
        ("drivers: [a.c]\n---\ndrivers: [a.c]", 3, "second YAML document"),
        ("", 1, "empty"),
        ("# nothing\n", 1, "empty"),
        ("- a.c", 1, "must be a mapping"),
        ("version: 1", 1, "`drivers` is missing"),
        ("version: 1\ndrivers: []", 2, "`drivers` is empty"),
        ("version: 1\ndrivers:", 2, "`drivers` is empty"),
        ("novel: 1\nversion: 2", 2, "Upgrade"),
    ],
)
def test_mistakes(load, text, line, words):
    with pytest.raises(InputError) as raised:
        load(text)
    assert str(raised.value).startswith(f"liss.yaml:{line}: ")
    assert words in str(raised.value)


BOMB = "x-0: &0 [a, a]\n" + "".join(f"x-{n + 1}: &{n + 1} [*{n}, *{n}]\n" for n in range(60))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        pytest.param("#" * (limits.YAML_SIZE.most + 1), "limit on YAML size", id="size"),
        pytest.param(BOMB, "limit on YAML aliases", id="aliases"),
        pytest.param("drivers: " + "[" * 100_000, "limit on nesting", id="nesting"),
        pytest.param(f"drivers: [&c '**/*.c'{', *c' * 20_000}]", "limit on listed", id="files"),
        pytest.param("drivers: &loop [*loop]", "no complete anchor", id="cycle"),
    ],
)
def test_limits(load, text, words):
    with pytest.raises(InputError, match=rf"^liss\.yaml:\d+: .*{words}"):
        load(text)


def test_it_is_found_upward_by_either_name(tmp_path):
    (tmp_path / "a/b").mkdir(parents=True)
    with pytest.raises(InputError, match="liss init"):
        config.find(tmp_path / "a/b")
    for path in (tmp_path / "liss.yml", tmp_path / "liss.yaml", tmp_path / "a/liss.yml"):
        path.touch()
        assert config.find(tmp_path / "a/b") == path


def test_the_project_is_the_repository(tmp_path):
    (tmp_path / "a").mkdir()
    assert config.project_of(tmp_path / "a") == tmp_path / "a"
    (tmp_path / ".git").write_text("gitdir: elsewhere")
    assert config.project_of(tmp_path / "a") == tmp_path


def test_the_schema_is_in_step_with_the_keys():
    jsonschema.Draft7Validator.check_schema(SCHEMA)
    described = SCHEMA["definitions"]["keys"]["properties"]
    assert list(described) == list(keys.READERS)
    assert {key: tuple(described[key]["enum"]) for key in keys.CHOICES} == keys.CHOICES
    assert tuple(described["profile"]["anyOf"][0]["enum"]) == BUNDLED
    defaults = {field.name: field.default for field in dataclasses.fields(Settings)}
    assert all(each["default"] == defaults[k] for k, each in described.items() if "default" in each)
    jsonschema.validate(yaml.safe_load(EVERY_KEY), SCHEMA)
    for wrong in (ENTRY + "thread: [f]", ENTRY + "timeout: soon", "drivers: []"):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(yaml.safe_load(wrong), SCHEMA)


ROOT = Path(__file__).parents[2]
BLOCKS = [
    pytest.param(block[2], id=f"{page.name}:{text.count(chr(10), 0, block.start()) + 1}")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    for text in [page.read_text("utf-8")]
    for block in re.finditer(r"^( *)```ya?ml\n(.*?)^\1```", text, re.DOTALL | re.MULTILINE)
]


@pytest.mark.parametrize("block", BLOCKS)
def test_the_yaml_in_the_docs_loads(load, block):
    """A whole `liss.yaml`, some entries or some keys of one. Other YAML need only parse."""
    data = yaml.safe_load(block)
    if isinstance(data, list) and all(isinstance(each, dict) and "file" in each for each in data):
        data = {"drivers": data}
    elif isinstance(data, dict) and data.keys() <= keys.READERS.keys():
        data = {"drivers": [{"file": "a.c"} | data]}
    elif isinstance(data, dict) and "defaults" in data:
        data = {"drivers": ["a.c"]} | data
    if "drivers" not in data:
        assert data
        return
    jsonschema.validate(data, SCHEMA)
    for entry in [data.get("defaults", {}), *data["drivers"]]:
        given = entry if isinstance(entry, dict) else {"file": entry}
        for key in given.keys() & {"file", "sources", "profile", "include"}:
            for written in given[key] if isinstance(given[key], list) else [given[key]]:
                if written not in BUNDLED:
                    touch(written.replace("*", "x") + "/x.h" * (key == "include"))
    assert load(json.dumps(data))
