# ruff: noqa: E501
import pytest
from pycparser import c_ast

from pytest_liss import frontend
from pytest_liss.errors import InputError
from tests.frontend.reading import LINUX, body, items, parse, show


def table(text):
    """Lines of `C  ==>  tree`, in which `\\n` is a line end."""
    rows = [line.split("==>") for line in text.strip().splitlines()]
    return [(code.strip().replace("\\n", "\n"), tree.strip()) for code, tree in rows]


STATEMENTS = table(r"""
g = h + 1 * 2 - 3 << 4;            ==> (= g (<< (- (+ h (* 1 2)) 3) 4))
g = h = g ? 1 : h ? 2 : 3;         ==> (= g (= h (TernaryOp g 1 (TernaryOp h 2 3))))
g = -*p++ & ~h;                    ==> (= g (& (- (* (p++ p))) (~ h)))
g = h ?: 1;                        ==> (= g (TernaryOp h 1))
g = ({ int t = h; t; });           ==> (= g (StmtExpr (Compound (Decl t int h) t)))
typeof(g) a; __auto_type b = h;    ==> (Decl a (typeof g)) (Decl b (InferredType) h)
g = _Generic(h, int: 1, default: 2); ==> (= g (GenericSelection h (GenericAssociation int 1) (GenericAssociation 2)))
switch (g) { case 1 ... 2: default: h++; } ==> (Switch g (Compound (Case (Range 1 2) (Default (p++ h)))))
p = &&out; goto *p; out:           ==> (= p (&& out)) (ComputedGoto p) (Label out (EmptyStatement))
for (u8 i = 0; ; ) break;          ==> (For (Decl i u8 0) (Break))
if (g) if (h) ; else return;       ==> (If g (If h (EmptyStatement) (Return)))
asm volatile("x" : "+r"(g) : [n] "r"(h) : "cc"); ==> (Asm g g h)
__asm { mov g, 1 }\nh++;           ==> (Asm g g) (p++ h)
p = &(struct s){ .a[0 ... 1] = g }; ==> (= p (& (CompoundLiteral (Struct s) (InitList (NamedInitializer g a (ArrayDesignator (Range 0 1)))))))
Handle a, *b; Handle (*c)(int);    ==> (Decl a Handle) (Decl b Handle*) (Decl c (FuncDecl int Handle)*)
row(*g)[1] = h;                    ==> (= (ArrayRef (FuncCall row (* g)) 1) h)
[[maybe_unused]] int a; [[fallthrough]]; ==> (Decl a int) (EmptyStatement)
atomic_int a; _Atomic(int) b = va_arg(g, int); ==> (Decl a atomic_int) (Decl b (typeof int) (FuncCall va_arg g int))
Handle *a = g; g * h;              ==> (Decl a Handle* g) (* g h)
typedef int T; { int T; T * g; }   ==> (Typedef T int) (Compound (Decl T int) (* T g))
g = (Word)h + (Word *)h;           ==> (= g (+ (Cast Word h) (Cast Word* h)))
g = (Word)(h) + (u32)-h;           ==> (= g (+ (Cast Word h) (Cast u32 (- h))))
g = (Word)&h; g = (MASK) & h;      ==> (= g (Cast Word (& h))) (= g (& MASK h))
g = (BASE) - h; (call)(g, h);      ==> (= g (- BASE h)) (FuncCall call g h)
g = (__force __le16)h;             ==> (= g (Cast __le16 h))
g = sizeof(Word) * h;              ==> (= g (* (sizeof Word) h))
container_of(g, struct s, m);      ==> (FuncCall container_of g (Struct s) m)
min_t(u32, g, MAX * h);            ==> (FuncCall min_t u32 g (* MAX h))
compare(g, ==, h);                 ==> (FuncCall compare g (Opaque) h)
printk(KERN_ERR PFX "a" PRIu32 "b", g); ==> (FuncCall printk "ab" g)
for_each_cpu(c)\n*p = 1;           ==> (MacroBlock for_each_cpu c (= (* p) 1))
queue_walk(q, s)\n    g++;         ==> (MacroBlock queue_walk q s (p++ g))
ATOMIC_BLOCK(ON) { g++; }          ==> (MacroBlock ATOMIC_BLOCK ON (Compound (p++ g)))
guard(mutex)(&g);                  ==> (FuncCall (FuncCall guard mutex) (& g))
scoped_guard(mutex, &g) h++;       ==> (MacroBlock scoped_guard mutex (& g) (p++ h))
char *p __free(kfree) = g;         ==> (Decl p char* g)
ENTER\ng = 1;\nLEAVE()\nh = 1;     ==> (FuncCall ENTER) (= g 1) (FuncCall LEAVE) (= h 1)
LOCK g = 1;                        ==> (FuncCall LOCK) (= g 1)
ASSERT(g, return h);               ==> (FuncCall ASSERT g (StmtExpr (Compound (MacroBlock (Compound (Return h))))))
scoped_cond_guard(m, return h, &g) { } ==> (MacroBlock scoped_cond_guard m (StmtExpr (Compound (MacroBlock (Compound (Return h))))) (& g) (Compound))
static DEFINE_MUTEX(m);            ==> (MacroDecl DEFINE_MUTEX m)
if IS_ERR(g) h++;                  ==> (If (FuncCall IS_ERR g) (p++ h))
_Static_assert(1, "x"); __attribute__((fallthrough)); ==> (EmptyStatement) (EmptyStatement)
""")

ITEMS = table(r"""
int (*a[2])(void), **b;            ==> (Decl a (ArrayDecl (FuncDecl void int)* 2)) (Decl b int**)
int f(a, b, c) char *b; T a; { }   ==> (FuncDef (Decl f (FuncDecl (Decl a T) (Decl b char*) (Decl c int) int)) (Compound))
f(a)\nint a;\n{ }                  ==> (FuncDef (Decl f (FuncDecl (Decl a int) int)) (Compound))
main() { }                         ==> (FuncDef (Decl main (FuncDecl int)) (Compound))
static int __init __probe(void);   ==> (Decl __probe (FuncDecl void int))
int x __read_mostly __aligned(8);  ==> (Decl x int)
static Handle __iomem *base;       ==> (Decl base Handle*)
__IO uint32_t a; __IO Word b;      ==> (Decl a uint32_t) (Decl b Word)
__weak Status f(Port *p);          ==> (Decl f (FuncDecl (Decl p Port*) Status))
__interrupt void f(void);          ==> (Decl f (FuncDecl void void))
void __interrupt(high) f(void);    ==> (Decl f (FuncDecl void void))
void IRAM_ATTR f(void) interrupt 1 using 2; ==> (Decl f (FuncDecl void void))
void __printf(1, 2) f(char *, ...); ==> (Decl f (FuncDecl char* (EllipsisParam) void))
const char text[] PROGMEM = "a";   ==> (Decl text (ArrayDecl char) "a")
unsigned portBASE_TYPE n;          ==> (Decl n unsigned)
char xdata a; char data; int port @ 0x20; ==> (Decl a char) (Decl data char) (Decl port int)
__packed struct s { u8 :4, a:4; }; ==> (Decl (Struct s (Decl u8 4) (Decl a u8 4)))
struct __packed s { int a; } v;    ==> (Decl v (Struct s (Decl a int)))
struct s { M(x); int a; } __packed; ==> (Decl (Struct s (Decl a int)))
enum e { A, LIST(X) B = 2, };      ==> (Decl (Enum e (EnumeratorList (Enumerator A) (Enumerator B 2))))
typedef bool (test)(int);          ==> (Typedef test (FuncDecl int bool))
static DEFINE_MUTEX(m);            ==> (MacroDecl DEFINE_MUTEX m)
module_init(f)\nint a;             ==> (MacroDecl module_init f) (Decl a int)
static DEFINE_PER_CPU(int, n) = 1; ==> (MacroDecl DEFINE_PER_CPU int n 1)
static TAILQ_HEAD(, job) jobs;     ==> (Decl jobs TAILQ_HEAD)
T ops = { PM_OPS(f)\n.a = g };     ==> (Decl ops T (InitList (FuncCall PM_OPS f) (NamedInitializer g a)))
ISR(TIMER0_vect) { }               ==> (MacroFunction ISR TIMER0_vect (Compound))
static portTASK_FUNCTION(f, p) { } ==> (MacroFunction portTASK_FUNCTION f p (Compound))
int g; __asm void f(void) { ldr r0, =g } ==> (Decl g int) (FuncDef (Decl f (FuncDecl void void)) (Compound (Asm g g)))
""")


@pytest.mark.parametrize(("code", "tree"), STATEMENTS)
def test_statements(tmp_path, code, tree):
    assert " ".join(map(show, body(tmp_path, code))) == tree


@pytest.mark.parametrize(("code", "tree"), ITEMS)
def test_items(tmp_path, code, tree):
    assert " ".join(map(show, items(parse(tmp_path, code)))) == tree


def test_the_linux_prelude(tmp_path):
    code = "DECLARE_BITMAP(m, 8); list_for_each_entry(p, head, link) BUILD_BUG_ON(g);"
    assert [show(node) for node in body(tmp_path, code, **LINUX)] == [
        "(Decl m (ArrayDecl unsigned-long 8))",
        "(MacroBlock list_for_each_entry p (& (* (FuncCall list_holding head (& (StructRef p link)))))"
        " (Cast void 0))",
    ]


def test_attributes_stay_with_their_declaration(tmp_path):
    (declarations,) = body(tmp_path, "int a __attribute__((unused, __cleanup__(put))), b;")
    found = [[(a.name, a.arguments) for a in decl.attributes] for decl in declarations.decls]
    assert found == [[("unused", None), ("cleanup", "put")], []]


def test_every_node_has_the_span_of_its_text(tmp_path):
    (loop,) = body(tmp_path, "while ((g) + h) /* c */\r\n  p->a[1] = f\\\r\nn(2);")
    assert [node.coord.text for node in frontend.walk(loop)] == [
        "while ((g) + h) /* c */\r\n  p->a[1] = f\\\r\nn(2);",
        *("(g) + h", "g", "h", "p->a[1] = f\\\r\nn(2);", "p->a[1] = f\\\r\nn(2)"),
        *("p->a[1]", "p->a", "p", "a", "1", "f\\\r\nn(2)", "f\\\r\nn", "(2)", "2"),
    ]


def test_what_comes_from_a_macro_has_the_span_of_the_outermost_call(tmp_path):
    code = "#define INC(x) x++\n#define BOTH(x) INC(g); INC(x)\nBOTH(\nh);"
    first, second = body(tmp_path, code)
    assert (first.coord.text, first.coord.opens, first.coord.closes) == ("BOTH(\nh)", True, False)
    assert (second.coord.text, second.coord.opens, second.coord.closes) == (
        "BOTH(\nh);",
        False,
        True,
    )
    assert (second.coord.line, second.coord.own_line) == (6, 7)


def test_a_span_takes_in_a_leading_word_that_expands_to_nothing(tmp_path):
    (function,) = items(parse(tmp_path, "#define LOCAL\nLOCAL void f(void) { }"))
    assert function.coord.text == "LOCAL void f(void) { }"


@pytest.mark.parametrize(
    "broken",
    [
        "void bad(void)\n{\n  g = = 1;\n}",
        "void bad(void)\n{\n  this is not C;\n}",
        "void bad(void)\n{\n  first()\n  g = 1;\n}",
        "void bad(void)\n{\n  call(g @ 1);\n}",
        "void bad(void)\n{\n  call(g;\n}",
        "void bad(void)\n{\n  if (g) {\n}",
        "void bad(void)\n{\n  if (g)\n  { } }\n  g = 1;\n}",
        'void bad(void)\n{\n  g = "open;\n}',
        "void bad(int @)\n{\n  g = 1;\n}",
        "int bad(a)\nint a;\n{\n  g = = 1;\n}",
        "#define TWO(a, b) a = b\nvoid bad(void)\n{\n  call(TWO(g));\n}",
    ],
)
def test_a_broken_function_is_reported_and_costs_no_other(tmp_path, broken):
    unit = parse(tmp_path, f"int g;\nvoid first(void) {{ }}\n{broken}\nvoid last(void) {{ }}\n")
    functions = [item.decl.name for item in unit.files[0].items if isinstance(item, c_ast.FuncDef)]
    assert functions == ["first", "last"]
    assert [skipped.name for skipped in unit.skipped if skipped.is_function] == ["bad"]


def test_a_fault_says_where_and_why(tmp_path):
    (skipped,) = parse(tmp_path, "int a;\nT table = {\n  open, = };").skipped
    assert (skipped.name, skipped.is_function, skipped.fault.line) == ("table", False, 3)
    assert skipped.message == "expected an expression, found `=`"


def test_a_file_that_holds_no_c_is_an_error(tmp_path):
    with pytest.raises(InputError, match=r"driver\.c:2: expected a declaration, found `<`"):
        parse(tmp_path, "\n<html>Not found</html>")
