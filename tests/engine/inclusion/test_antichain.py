"""B(k,I) and the antichain over it, on automata given as lists of words."""

from itertools import product

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from pytest_liss.budget import Budget
from pytest_liss.engine.inclusion.antichain import Inclusion
from pytest_liss.engine.inclusion.closure import Closure

LETTERS = " abc"
A, B = 1, 2


class Words:
    """The automaton of some words. Words that end alike share their states."""

    def __init__(self, *words):
        self.states = [None, *sorted({word[n:] for word in words for n in range(len(word) + 1)})]
        self.words = words

    def rests(self, number):
        return self.words if number == 0 else [self.states[number]]

    def successors(self, number):
        found = {}
        for rest in filter(None, self.rests(number)):
            found.setdefault(LETTERS.index(rest[0]), []).append(self.states.index(rest[1:]))
        return found

    def accepts(self, number):
        return "" in self.rests(number)


def closure_of(*words, independent="ab", bound=0):
    free = {LETTERS.index(letter) for letter in independent}
    dependent = [
        sum(1 << other for other in range(4) if other == one or not {one, other} <= free)
        for one in range(4)
    ]
    closure = Closure(Words(*words), dependent)
    closure.raise_bound(bound)
    return closure


def accepted(closure, word):
    states = {0}
    for letter in word:
        states = closure.step(states, LETTERS.index(letter))[0]
    return any(map(closure.accepts, states))


def equal_words(word, independent):
    found = [word]
    for each in found:
        for n in range(len(each) - 1):
            swapped = each[:n] + each[n + 1] + each[n] + each[n + 2 :]
            if {each[n], each[n + 1]} <= set(independent) and swapped not in found:
                found.append(swapped)
    return set(found)


def missing(words, specification, independent="ab"):
    """A word that the closure lacks, or None, with the bound that it took."""
    automaton = Words(*words)
    numbers = range(len(automaton.states))
    edges = [
        [(s, to, LETTERS[s]) for s, targets in automaton.successors(n).items() for to in targets]
        for n in numbers
    ]
    closure = closure_of(*specification, independent=independent)
    final = set(filter(automaton.accepts, numbers))
    inclusion = Inclusion(edges, final, closure, Budget(10))
    for path, state in inclusion.counterexamples():
        word = "".join(path) + min(automaton.rests(state), key=len)
        if not equal_words(word, independent) & set(specification):
            return word, closure.bound
        inclusion.raise_bound(closure.bound + 1)
    return None, closure.bound


def test_the_papers_example_of_bound_one():
    closure = closure_of("ab", "b", bound=1)
    words = ("".join(word) for length in range(4) for word in product("ab", repeat=length))
    assert {word for word in words if accepted(closure, word)} == {"ab", "ba", "b"}
    after_b = {closure.states.order[state][1:] for state in closure.step([0], B)[0]}
    assert after_b == {((), ()), ((A,), (B,))}


def test_bound_zero_reorders_nothing_and_tells_of_the_overflow():
    closure = closure_of("ab")
    assert not accepted(closure, "ba")
    assert closure.step([0], B) == (set(), 1 << A)


def test_acceptance_needs_empty_buffers():
    assert not accepted(closure_of("a", bound=1), "b")


@pytest.mark.parametrize("words", [("ba", "ca"), ("ca", "ba")])
def test_a_dirty_tuple_does_not_subsume_a_clean_one(words):
    assert missing(words, ["ab"])[0] == "ca"


def test_the_bound_rises_only_as_far_as_needed():
    assert missing(["ab"], ["ab"]) == (None, 0)
    assert missing(["ba"], ["ab"]) == (None, 1)
    assert missing(["bbaa"], ["aabb"]) == (None, 2)


WORDS = st.lists(st.text("abc", max_size=5), min_size=1, max_size=4, unique=True)


@seed(2015)
@settings(max_examples=300, deadline=None, database=None)
@given(WORDS, WORDS, st.sampled_from(["ab", "abc", "bc"]), st.data())
def test_inclusion_agrees_with_listing_the_closure(strays, specification, independent, data):
    closure = sorted({w for word in specification for w in equal_words(word, independent)})
    words = data.draw(st.lists(st.sampled_from(closure + strays), min_size=1, unique=True))
    word, _ = missing(words, specification, independent)
    assert word in (set(words) - set(closure) or {None})
