"""A program's threads still run side by side once it is patched."""

import pytest

from tests.synthesis.patching import checked, patched, shows
from tests.synthesis.templates import mutex, threads, under

TAKE, GIVE = "pthread_mutex_lock(&count_lock);", "pthread_mutex_unlock(&count_lock);"


def test_a_workers_loop_is_locked_round_by_round(tmp_path):
    loop = "for (int n = 0; n < 99; n++) {\n    count++;\n}"
    text = patched(tmp_path, threads("static int count;", loop, loop))
    assert text.count(f"n++) {{\n        {TAKE}\n        count++;\n        {GIVE}\n    }}") == 2


@pytest.mark.parametrize(
    "wait", ["read(fd[0], &arg, 1);", "while (!atomic_load(&go))\n    usleep(1);"]
)
def test_no_lock_is_held_while_a_thread_waits_for_the_other(tmp_path, wait):
    other = 'count++;\nwrite(fd[1], "x", 1);\natomic_store(&go, 1);\ncount++;'
    program = threads(
        "static int count, fd[2];\nstatic atomic_int go;", f"count++;\n{wait}\ncount++;", other
    )
    assert patched(tmp_path, program).count(f"{TAKE}\n    count++;\n    {GIVE}") == 4


def test_a_value_carried_across_blocking_input_gets_no_patch(tmp_path):
    first = "int was = count;\nread(0, &arg, 1);\ncount = was + 1;"
    result = checked(tmp_path, threads("static int count;", first, "count++;"))
    assert result.patch is None
    assert "before read() at line 11 and stores it afterwards" in result.no_patch


def test_a_lone_read_in_main_is_guarded_and_no_start_is_moved(tmp_path):
    text = patched(
        tmp_path, threads("static int count;", "count++;", "count++;", 'printf("%d", count);')
    )
    shows(
        text,
        f'|    pthread_create(&b, NULL, second, NULL);\n|    {TAKE}\n|    printf("%d", count);',
    )


def test_each_datum_keeps_its_own_lock(tmp_path):
    careful = under("in_lock", "in++;") + "\n" + under("out_lock", "out++;")
    declarations = mutex("in_lock") + mutex("out_lock") + "static int in, out;"
    text = patched(tmp_path, threads(declarations, "in++;\nout++;", careful))
    assert text.count(careful.replace("\n", "\n    ")) == 2
