"""Objects that go to another thread, and that the last of their users frees."""

import pytest

from tests.grading.drivers import LOCKED, functions

JOB = """
struct job { struct list_head node; struct kref ref; struct work_struct work; int age, size; };
static struct job *shown;
static LIST_HEAD(jobs);
"""
NEW = "struct job *old, *job = kzalloc(sizeof(*job), 0); job->age = get(); "
REPLACE = NEW + LOCKED % "old = shown; shown = job" + "; "
USE = "use(job->age + job->size)"
PUT = "kref_put(&job->ref, release)"


def is_safe(driver, helper, **bodies):
    return driver.verdict(JOB + helper + functions("file_operations", **bodies)) == "safe"


def release(code=""):
    own = "struct priv *p = find(); struct job *job = container_of(ref, struct job, ref)"
    return f"static void release(struct kref *ref) {{ {own}; {code}; kfree(job); }}\n"


@pytest.mark.parametrize(
    ("inside", "after", "safe"),
    [
        ("kref_get(&job->ref)", f"{USE}; {PUT}", True),
        ("", f"kref_get(&job->ref); {USE}; {PUT}", False),
        ("kref_get(&job->ref)", f"{PUT}; {USE}", False),
        ("", USE, False),
    ],
)
def test_a_reference_keeps_an_object(driver, inside, after, safe):
    read = "struct job *job; " + LOCKED % f"job = shown; {inside}" + f"; {after}"
    write = REPLACE + "kref_put(&old->ref, release)"
    assert is_safe(driver, release(), read=read, write=write) == safe


@pytest.mark.parametrize(
    ("take", "safe"),
    [("kref_get(&job->ref)", False), ("if (!kref_get_unless_zero(&job->ref)) job = NULL", True)],
)
def test_a_list_that_release_leaves_may_show_an_object_with_no_references(driver, take, safe):
    find = LOCKED % f"job = list_first_entry(&jobs, struct job, node); {take}"
    read = f"struct job *job; {find}; if (!job) return 0; {USE}; {PUT}"
    write = NEW + LOCKED % "list_add(&job->node, &jobs)"
    leaving = release(LOCKED % "list_del(&job->node)")
    assert is_safe(driver, leaving, read=read, write=write) == safe


@pytest.mark.parametrize(("call", "safe"), [("call_rcu", True), ("call_later", False)])
def test_a_callback_after_a_grace_period_meets_no_reader(driver, call, safe):
    clear = "struct job *job = container_of(head, struct job, node); job->age = 0; job->size = 0"
    drop = f"static void drop(void *head) {{ {clear}; }}\n"
    read = f"rcu_read_lock(); struct job *job = rcu_dereference(shown); {USE}; rcu_read_unlock()"
    assert is_safe(driver, drop, read=read, write=REPLACE + f"{call}(&old->node, drop)") == safe


@pytest.mark.parametrize(("after", "safe"), [("", True), ("job->age++", False)])
def test_queueing_an_objects_work_publishes_it(driver, after, safe):
    run = "static void run(void *work) { container_of(work, struct job, work)->age++; }\n"
    write = NEW + f"INIT_WORK(&job->work, run); schedule_work(&job->work); {after}"
    assert is_safe(driver, run, write=write) == safe
