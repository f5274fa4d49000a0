"""Objects that belong to one thread for a while. Each case has a twin that races."""

import pytest

from tests.grading.drivers import functions

JOBS = """
struct job { struct list_head node; struct mutex lock; int age, size; };
static LIST_HEAD(jobs);
static DEFINE_SPINLOCK(guard);
static struct job *current_job;
"""
SPUN = "spin_lock(&guard); %s; spin_unlock(&guard)"
WALK = "struct job *job; " + SPUN % "list_for_each_entry(job, &jobs, node) job->age++"
FIRST = "job = list_first_entry(&jobs, struct job, node)"
USE = "; job->age++; kfree(job)"


def is_safe(driver, text="", **bodies):
    return driver.verdict(JOBS + text + functions("file_operations", **bodies)) == "safe"


@pytest.mark.parametrize(
    ("take", "other", "safe"),
    [
        (SPUN % f"{FIRST}; list_del(&job->node)" + USE, WALK, True),
        (SPUN % FIRST + USE, WALK, False),
        (SPUN % FIRST + "; " + SPUN % "list_del(&job->node)" + USE, WALK, False),
        (
            SPUN % f"{FIRST}; list_del(&job->node)" + USE,
            "struct job *job; " + SPUN % FIRST + "; " + SPUN % "job->age++",
            False,
        ),
        (SPUN % f"{FIRST}; list_del(&job->node); list_add(&job->node, &jobs)" + USE, WALK, False),
        (
            "LIST_HEAD(mine); struct job *next; "
            + SPUN % "list_splice_init(&jobs, &mine)"
            + "; list_for_each_entry_safe(job, next, &mine, node) { job->age++; kfree(job); }",
            WALK,
            True,
        ),
        (SPUN % "job = current_job; current_job = NULL" + USE, SPUN % "current_job->age++", True),
        (SPUN % "job = current_job" + USE, SPUN % "current_job->age++", False),
        ("job = xchg(&current_job, NULL)" + USE, "", True),
    ],
)
def test_an_object_that_is_taken_out_under_a_lock_is_the_takers(driver, take, other, safe):
    assert is_safe(driver, read=f"struct job *job; {take}", write=other) == safe


def test_a_helper_may_take_it_out(driver):
    body = SPUN % f"if (!list_empty(&jobs)) {{ {FIRST}; list_del(&job->node); }}"
    helper = f"static struct job *pop(void) {{ struct job *job = NULL; {body}; return job; }}\n"
    assert is_safe(
        driver, helper, read=f"struct job *job = pop(); if (!job) return 0{USE}", write=WALK
    )


READER = "struct job *job; rcu_read_lock(); %s use(job->age + job->size); rcu_read_unlock()"
ON_LIST = READER % "list_for_each_entry_rcu(job, &jobs, node)"
UNLINK = SPUN % f"{FIRST}; list_del_rcu(&job->node)"
REPLACE = SPUN % "job = current_job; rcu_assign_pointer(current_job, NULL)"


@pytest.mark.parametrize(
    ("reader", "updater", "safe"),
    [
        (ON_LIST, UNLINK + "; synchronize_rcu(); kfree(job)", True),
        (ON_LIST, UNLINK + "; kfree_rcu(job, head)", True),
        (ON_LIST, UNLINK + "; kfree(job)", False),
        (
            ON_LIST.replace("rcu_read_lock();", ""),
            UNLINK + "; synchronize_rcu(); kfree(job)",
            False,
        ),
        (
            READER % "job = rcu_dereference(current_job);",
            REPLACE + "; synchronize_rcu(); kfree(job)",
            True,
        ),
        (READER % "job = rcu_dereference(current_job);", REPLACE + "; kfree(job)", False),
        (READER % "job = rcu_dereference(current_job); job->age++;", "", False),
    ],
)
def test_a_grace_period_waits_for_readers(driver, reader, updater, safe):
    assert is_safe(driver, read=reader, write=f"struct job *job; {updater}") == safe


FILE = """
static int open(struct inode *inode, struct file *file)
{ struct job *job = %s; file->private_data = job; job->age = 1; job->age *= 4; }
static int write(struct file *file)
{ struct job *job = file->private_data; guard(mutex)(&job->lock); job->age++; }
static int release(struct inode *inode, struct file *file)
{ struct job *job = file->private_data; job->age--; }
static struct file_operations ops = { .open = open, .write = write, .release = release };
"""


def test_what_open_allocates_belongs_to_that_file(driver):
    assert driver.check(JOBS + FILE % "kzalloc(sizeof(*job), 0)").verdict == "safe"
    assert driver.verdict(JOBS + FILE % "container_of(inode->i_cdev, struct job, cdev)") != "safe"


COUNT = "struct job *job = %s(p->buffer); job->age++"
HANDLER = "static int isr(int irq, struct priv *p) { %s; }\n" % (COUNT % "this_cpu_ptr")
HANDLER += functions("platform_driver", probe='request_irq(1, isr, 0, "", p)').replace(
    " ops ", " d "
)


@pytest.mark.parametrize(
    ("text", "code", "safe"),
    [
        ("", COUNT % "get_cpu_ptr" + "; put_cpu_ptr(p->buffer)", True),
        ("", "preempt_disable(); " + COUNT % "this_cpu_ptr" + "; preempt_enable()", True),
        ("", "this_cpu_inc(current_job->age)", True),
        ("", COUNT % "this_cpu_ptr", False),
        ("", "preempt_disable(); " + COUNT % "per_cpu_ptr" + "; preempt_enable()", False),
        (HANDLER, COUNT % "get_cpu_ptr" + "; put_cpu_ptr(p->buffer)", False),
        (HANDLER, "local_irq_disable(); " + COUNT % "this_cpu_ptr" + "; local_irq_enable()", True),
    ],
)
def test_each_cpu_has_its_own_copy(driver, text, code, safe):
    assert is_safe(driver, text, write=code) == safe


@pytest.mark.parametrize(
    ("function", "assumption"),
    [
        (
            "void make(struct job *j) { j->age = 0; j->age++; mutex_init(&j->lock); }",
            "makes its lock",
        ),
        ("void drop(struct job *j) { j->age = 0; kfree(j); }", "what is freed by `drop`"),
        ("void job_init(struct job *j) { j->size = 1; j->size++; }", "has no lock to `job_init`"),
        ("void job_init(struct job *j) { j->age++; }", ""),
        ("void put(struct job *j) { if (!--j->age) kfree(j); }", ""),
        ("void add(struct job *j) { current_job = j; mutex_init(&j->lock); j->age++; }", ""),
    ],
)
def test_the_ends_of_a_life_rest_on_assumptions_that_are_listed(driver, function, assumption):
    user = "int use(struct job *j) { guard(mutex)(&j->lock); j->age += j->size; }"
    result = driver.check(f"{JOBS}{user}\n{function}")
    assert (result.verdict == "safe-bounded") == bool(assumption)
    assert assumption in result.message
