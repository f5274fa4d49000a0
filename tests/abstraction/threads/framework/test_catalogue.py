"""A user's own frameworks, laid over the bundled ones."""

import pytest

TEXT = """
static int f(struct priv *p) { return p->count++; }
static int g(struct priv *p) { return p->count--; }
static struct acme_ops ops = { .up = f, .down = g };
"""


def profile(driver, family):
    path = driver.folder / "acme.yaml"
    path.write_text(f"extends: linux\nframework:\n  families:\n    acme: {family}\n")
    return str(path)


@pytest.mark.parametrize(
    ("promise", "verdict"), [("holds: [acme_lock]", "safe"), ("runs: twice", "unsafe")]
)
def test_a_new_family_settles_a_guess(driver, promise, verdict):
    assert driver.verdict(TEXT) == "suspect"
    own = profile(driver, f"{{callbacks: [{{in: [acme_ops.*], {promise}}}]}}")
    assert driver.verdict(TEXT, profile=own) == verdict


@pytest.mark.parametrize(
    ("family", "cause"),
    [
        ("3", "`acme` must be a mapping"),
        ("{}", "needs a list of `callbacks`"),
        ("{stop: []}", "the nearest is `stops`"),
        ("{callbacks: [{in: x}]}", "`in` must be a list of names"),
        ("{callbacks: [{in: [x], runs: thrice}]}", "must be one of single, twice, unknown"),
        ("{callbacks: [{in: [x], handle: 0}]}", "an argument's number"),
    ],
)
def test_a_faulty_family_is_an_error_that_says_why(driver, family, cause):
    result = driver.check(TEXT, profile=profile(driver, family))
    assert result.verdict == "error"
    assert cause in result.message
