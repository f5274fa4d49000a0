"""The small language in which `api:` says what a call does: `lock($2) =0 | =negative`."""

from __future__ import annotations

import functools
import re
from typing import NamedTuple

from pytest_liss.phrases import closest


class Argument(NamedTuple):
    """`$1`, counted from 0 here. With `itself`, `&$1`: the argument, not what it points to."""

    position: int
    itself: bool = False
    #: `*$1`: the value that it points to.
    through: bool = False
    #: `$1...`: it and each later argument, if that points to numbers or text.
    onwards: bool = False
    #: `$1.in`: that field of what it points to.
    field: str = ""


Operand = Argument | str


class Effect(NamedTuple):
    verb: str
    operands: tuple[Operand, ...]


class Returned(NamedTuple):
    """A result. `form` is a number, a sign, or one of `$`, `$<0`, `$<=0`, `*$`, `&$`, `?$`."""

    form: str
    position: int = 0


class Outcome(NamedTuple):
    effects: tuple[Effect, ...]
    returns: Returned | None = None


#: The ways in which a call may go. The first is success.
Meaning = tuple[Outcome, ...]

LOCKING = frozenset({"lock", "lock_shared", "trylock", "trylock_shared", "lock_s"}) | {
    "lock_nested",
    "trylock_nested",
}
UNLOCKING = frozenset({"unlock", "unlock_s"})
SIGNALLING = frozenset({"notify", "reset", "wait", "wait_not", "wait_reset", "assume"}) | {
    "assume_not",
    "take",
    "try_take",
    "give",
    "wake",
    "meet",
    "join",
    "listen",
    "rouse",
    "attributes",
}
#: What a call does to the processor's masks and priorities, or asks of them.
MASKING = frozenset({"mask", "unmask", "masked", "unmasked", "mask_level", "irq_priority"}) | {
    "raise_level",
    "in_handler",
    "in_task",
    "reprioritise",
}
#: What a `spawn` before it gives its thread.
OPTIONS = ("priority", "core")
#: An outcome with one of these happens only if the argument is, or is not, other than 0.
CONDITIONS = ("if", "unless")
#: The call may sleep, so that a task of lower priority runs, though it is no switch point.
PAUSE = "pause"
#: They say something of the other effects of a call.
REMARKS = ("endless", "once", "zeroed")
SIGNS = ("negative", "positive", "nonzero")

#: A program with one of these has more to do where a thread ends, or where it does.
ENDINGS = ("at_exit", "at_halt", "cancel")

_ON_ARGUMENTS = (
    "io_read",
    "io_write",
    "until",
    "intended",
    "call",
    "expire",
    "send",
    "keep",
    "receive",
    "undefer",
    "callback",
    "handler",
    "result",
    "collect",
    *ENDINGS,
    "relink",
)
BARE = ("yield", "pure", "inert", "quiet", "poll", "alloc", "exit", "halt", "abort", "start")
#: What a call that nothing is known of does to its arguments.
GUESSES = ("unknown", "suspected", "assumed")
#: The call does to its arguments what the profile's derived facts say, if they say anything.
LEARNED = "learned"
#: Accesses to what the first operand points to, or to the library's own memory of that name.
ON_MEMORY = {
    **dict.fromkeys(("read", "fill", "update", "static"), 1),
    **dict.fromkeys(("load", "copy", "fetch_add", "fetch_sub", "add_fetch", "sub_fetch"), 2),
    **dict.fromkeys(("fetch_or", "fetch_and"), 2),
    **dict.fromkeys(("write", "store", "swap", "swap_if", "swapped_if"), 3),
}
#: The most operands that each verb takes.
VERBS = {
    **dict.fromkeys((*BARE, *GUESSES, *REMARKS, LEARNED), 0),
    **ON_MEMORY,
    **dict.fromkeys((*LOCKING, *UNLOCKING, *SIGNALLING, *_ON_ARGUMENTS, "interface"), 1),
    **dict.fromkeys((*MASKING, *OPTIONS, *CONDITIONS), 1),
    **dict.fromkeys((PAUSE, "in_handler", "in_task", "reprioritise"), 0),
    "irq_priority": 2,
    "semaphore": 3,
    "take": 2,
    "meet": 2,
    "attributes": 2,
    "keep_out": 1,
    "let_in": 1,
    "call": 2,
    "link": 2,
    "timer": 2,
    "defer": 2,
    "remember": 2,
    "recall": 1,
    "spawn": 3,
}
_NEED_ARGUMENTS = frozenset(
    {*_ON_ARGUMENTS, "link", "defer", "spawn", "timer", *CONDITIONS} | {"mask_level", "raise_level"}
)
#: The fewest operands, where the first argument does not do for them.
_FEWEST = {
    "keep_out": 1,
    "let_in": 1,
    "copy": 2,
    "remember": 2,
    "recall": 1,
    "static": 1,
    "swap_if": 3,
    "swapped_if": 3,
}
_SYNONYMS = {"signal": "notify", "await": "wait"}
_WORD = re.compile(r"\s*(?:=(\S+)|(\w+)(?:\(([^()]*)\))?(?=\s|$))")
_ARGUMENT = re.compile(r"([&*]?)\$([1-9]\d?)(?:(\.\.\.)|\.(\w+))?")
_RESULT = re.compile(r"([*&?]?)\$([1-9]\d?)(<=?0)?")


@functools.cache
def parse(text: str) -> Meaning:
    """Raises ValueError, which says what is wrong and the nearest valid spelling."""
    outcomes = tuple(_outcome(part.strip()) for part in text.split("|"))
    first = outcomes[0]
    if len(outcomes) == 1 and any(effect.verb.startswith("try") for effect in first.effects):
        result = first.returns or Returned("1")
        failure = Returned("nonzero" if result.form == "0" else "0")
        return Outcome(first.effects, result), Outcome((), failure)
    return outcomes


def verbs(meaning: Meaning) -> set[str]:
    return {effect.verb for outcome in meaning for effect in outcome.effects}


def _outcome(text: str) -> Outcome:
    if not text:
        raise ValueError("a meaning is empty; write `pure` for a call that does nothing")
    effects, returns, at = [], None, 0
    while at < len(text):
        word = _WORD.match(text, at)
        if not word:
            raise ValueError(f"`{text[at:].strip()}` is not an effect such as `lock` or `lock($2)`")
        if word[1]:
            returns = _returned(word[1])
        else:
            effects.append(_effect(word[2], word[3]))
        at = word.end()
    return Outcome(tuple(effects), returns)


def _effect(word: str, listed: str | None) -> Effect:
    verb = _SYNONYMS.get(word, word)
    if verb not in VERBS:
        raise ValueError(f"`{word}` is not a meaning; the nearest is `{closest(word, VERBS)}`")
    operands = tuple(_operand(part.strip()) for part in listed.split(",")) if listed else ()
    if len(operands) > VERBS[verb]:
        raise ValueError(f"`{word}` takes {VERBS[verb] or 'no'} operand(s), not {len(operands)}")
    if verb in _NEED_ARGUMENTS and any(isinstance(operand, str) for operand in operands):
        raise ValueError(f"`{word}` applies to an argument, as in `{word}($1)`")
    if len(operands) < _FEWEST.get(verb, 0):
        raise ValueError(f"`{word}` needs {_FEWEST[verb]} operand(s), not {len(operands)}")
    several = any(isinstance(operand, Argument) and operand.onwards for operand in operands)
    if several and (verb not in ("read", "write", "fill") or operands[1:]):
        raise ValueError("`...` goes only with `read`, `write` or `fill`, as in `read($2...)`")
    if verb not in ON_MEMORY and any(isinstance(one, Argument) and one.field for one in operands):
        raise ValueError("a field goes only with an access, as in `write($1.count)`")
    return Effect(verb, operands)


def _operand(text: str) -> Operand:
    if argument := _ARGUMENT.fullmatch(text):
        prefix, position = argument[1], int(argument[2]) - 1
        return Argument(
            position, prefix == "&", prefix == "*", bool(argument[3]), argument[4] or ""
        )
    if not re.fullmatch(r"\w[\w .-]*", text):
        raise ValueError(f"`{text}` is neither an argument, such as `$1`, nor a name")
    return text


def _returned(text: str) -> Returned:
    if text in (*SIGNS, "is_zero") or re.fullmatch(r"-?\d{1,18}", text):
        return Returned(text)
    result = _RESULT.fullmatch(text)
    if not result or (result[1] and result[3]):
        raise ValueError(f"`={text}` is not a result such as `=0`, `=negative` or `=$1`")
    return Returned(f"{result[1]}${result[3] or ''}", int(result[2]) - 1)
