"""The reports grow with the source and the trace, and not with their product."""

from pytest_liss import check_file
from pytest_liss.report import FILE_NAMES, Item, Report, sarif, terminal, write_reports
from tests.report.readers import sarif_run


def report_of(folder, arms):
    chain = "".join(f"if (mode == {arm}) return; else " for arm in range(arms))
    body = f"int seen = users; {chain} users = seen + 1;"
    (folder / "a.c").write_text(f"int users, mode;\nvoid work(void) {{ {body} }}\n")
    result = check_file(folder / "a.c", threads=["work", "work"], patch=False)
    return Report(items=[Item(result=result, outcome="failed")])


def test_a_long_line_with_a_long_trace(tmp_path):
    sizes = []
    for arms in (150, 300):
        report = report_of(tmp_path, arms)
        write_reports(report, tmp_path)
        sizes.append([(tmp_path / name).stat().st_size for name in FILE_NAMES])
    assert all(large < 2.1 * small for small, large in zip(*sizes, strict=True))
    result = report.items[0].result
    assert len(result.findings[0].trace) > sarif.MOST_STEPS
    flows = sarif_run(report)["results"][0]["codeFlows"][0]["threadFlows"]
    assert sum(len(flow["locations"]) for flow in flows) == sarif.MOST_STEPS
    assert "users = seen + 1;" in terminal.render(result)
