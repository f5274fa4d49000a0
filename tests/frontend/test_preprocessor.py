import pytest

from pytest_liss.errors import InputError
from tests.frontend.reading import LINUX, items, parse, preprocess


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("#define A B\n#define B A\nA B", "A B"),
        ("#define f(x) x f\nf(1)(2)", "1 f ( 2 )"),
        ("#define f(x) x*g\n#define g(x) f(x)\nf(2)(9)", "2 * 9 * g"),
        ("#define f(x) [x]\n#define g f\ng(1) g + f", "[ 1 ] f + f"),
        ("#define f (x)\nf(1)", "( x ) ( 1 )"),
        ("#define f() 1\nf() f( )", "1 1"),
        ('#define s(x) #x\ns( a  +"\\n" )', '"a +\\"\\\\n\\""'),
        ("#define c(a, b) a##b\n#define A 1\nc(A, 2) c(, A) c(,) c(<, <=)", "A2 1 <<="),
        ("#define c(a, b, d) x a##b##d\nc(,,1) c(1,,2)", "x 1 x 12"),
        ("#define p(f, ...) g(f, ##__VA_ARGS__)\np(1) p(1, 2, 3)", "g ( 1 ) g ( 1 , 2 , 3 )"),
        ("#define p(f, rest...) g(f, ## rest)\np(1) p(1, 2)", "g ( 1 ) g ( 1 , 2 )"),
        ("#define p(...) g(0 __VA_OPT__(,) __VA_ARGS__)\np() p(1)", "g ( 0 ) g ( 0 , 1 )"),
        ("#define f(x) x\nf(1\n#ifdef f\n+ 2\n#else\n+ 3\n#endif\n)", "1 + 2"),
        ("#define A 1\nA\n#undef A\nA", "1 A"),
        ("#define inline\ninline int", "int"),
        ("\n__LINE__ __COUNTER__ __COUNTER__ __FILE__", '2 0 1 "driver.c"'),
        ("in\\\nt x // a \\\n b\ny", "int x y"),
        ("/* a */ # /* b */ define A /* c\n */ 1 // d\nA", "1"),
        ('#define A "/*"\nA "//" \'"\' x', '"/*" "//" \'"\' x'),
        ("#if 0\nit's text\n#bogus\n#if (\n#endif\n#elif 1\na\n#elif (\nb\n#endif", "a"),
        ('#pragma pack(1)\n#line 7\n# 3 "x"\n#\n#warning don\'t\n_Pragma("x") a', "a"),
    ],
)
def test_tokens(text, expected):
    assert " ".join(preprocess(text)) == expected


@pytest.mark.parametrize(
    "condition",
    [
        "1 + 2 * 3 == 7",
        "-1 > 0u && -1 < 0",
        "-7 / 2 == -3 && -7 % 2 == -1",
        "0x10 == 020 && 0b11 == 3UL",
        "'a' == 97 && '\\n' == 10 && '\\x41' == '\\101'",
        "(0 ? 1 : 2) == 2",
        "defined A && defined(A) && !defined B && HAS_A",
        "!UNKNOWN && !UNKNOWN(1, (2)) && !(1000 / UNKNOWN)",
        "1 << 1000000000000 == 0",
        "!__has_include(<no/such.h>)",
        "IS_ENABLED(A) && !IS_ENABLED(B)",
    ],
)
def test_true_conditions(condition):
    text = f"#define A 1\n#define HAS_A defined(A)\n#if {condition}\nyes\n#else\nno\n#endif"
    assert preprocess(text) == ["yes"]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("a\n/* b", 2, "never closed"),
        ("a\n#if 1\nb", 2, "never closed"),
        ("#endif", 1, "has no `#if`"),
        ("#if 1\n#else\n#else\n#endif", 3, "has no `#if`"),
        ("\n#if 1 +\n#endif", 2, "cannot read this condition"),
        ("#ifdef\n#endif", 1, "no name"),
        ("#define", 1, "no name"),
        ("#define f(a b) a\nf(1)", 1, "not a list of names"),
        ("#define f(a) a\n\nf(1", 3, "never closed"),
    ],
)
def test_errors_are_located(text, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        preprocess(text)
    assert caught.value.line == line


def test_kept_macros_stay_calls():
    text = "#define lock(l) asm(l)\n#define reset 3\n#ifdef lock\nlock(reset)\n#endif"
    assert preprocess(text, keep={"lock", "reset"}) == ["lock", "(", "3", ")"]


def test_the_user_defines_macros():
    assert preprocess("A F(2)", define={"A": "1", "F(x)": "x + x"}) == ["1", "2", "+", "2"]


OPTIONS = """\
#ifdef CONFIG_PM
int pm;
#else
int no_pm;
#endif
#if IS_ENABLED(CONFIG_OF) && CONFIG_OF
int of;
#endif
#ifdef DEBUG
int debug;
int more;
#endif
#if 0
int dead;
#endif
#ifdef __cplusplus
extern "C" {
#endif
"""


def test_code_that_an_undefined_name_leaves_out_is_noted(tmp_path):
    hidden = parse(tmp_path, OPTIONS).hidden
    assert [(h.names, h.span.line, h.lines) for h in hidden] == [
        (("CONFIG_PM",), 1, 1),
        (("CONFIG_OF",), 6, 1),
        (("DEBUG",), 9, 2),
    ]


def test_kernel_options_are_taken_as_set_and_the_other_arm_is_noted(tmp_path):
    unit = parse(tmp_path, OPTIONS, **LINUX)
    assert [item.name for item in items(unit)] == ["pm", "of"]
    assert [(h.names, h.span.line) for h in unit.hidden] == [(("CONFIG_PM",), 3), (("DEBUG",), 9)]


def test_an_option_that_the_user_sets_is_no_guess(tmp_path):
    unit = parse(tmp_path, OPTIONS, define={"CONFIG_PM": "0", "DEBUG": "1"}, **LINUX)
    assert [item.name for item in items(unit)] == ["no_pm", "of", "debug", "more"]
    assert unit.hidden == []


def test_ignore_comments_and_error_directives_are_noted(tmp_path):
    unit = parse(
        tmp_path,
        "int a; /* liss: ignore a\n counter */\nint b; // liss: ignore\n"
        'char *s = "// liss: ignore";\n'
        "#if 0\n/* liss: ignore no */\n#error no\n#endif\n#error yes\n/* liss: ignored */",
    )
    assert [(i.reason, i.span.line) for i in unit.ignores] == [("a counter", 1), ("", 3)]
    assert [span.line for span in unit.errors] == [9]
