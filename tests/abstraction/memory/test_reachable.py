"""Memory that another thread can reach only through a struct that a framework passes around."""

from pytest_liss import check_file

DRIVER = """\
#include <linux/module.h>
struct priv { char *buf; struct work_struct work; };
static void fill(struct work_struct *work)
{
	container_of(work, struct priv, work)->buf[0]++;
}
static int my_probe(struct platform_device *pdev)
{
	struct priv *p = kzalloc(sizeof(*p), GFP_KERNEL);

	p->buf = kmalloc(4, GFP_KERNEL);
	platform_set_drvdata(pdev, p);
	INIT_WORK(&p->work, fill);
	schedule_work(&p->work);
	return 0;
}
static int my_remove(struct platform_device *pdev)
{
	struct priv *p = platform_get_drvdata(pdev);

	p->buf[0] = 0;
	return 0;
}
static struct platform_driver driver = { .probe = my_probe, .remove = my_remove };
module_platform_driver(driver);
"""


def test_a_buffer_that_hangs_from_the_drivers_data_is_shared(tmp_path):
    (tmp_path / "driver.c").write_text(DRIVER)
    result = check_file(tmp_path / "driver.c", patch=False)
    assert [finding.locations for finding in result.findings] == [["*struct priv.buf"]]


def test_so_is_what_hangs_from_that_buffer(tmp_path):
    text = DRIVER.replace("*buf", "**buf").replace("buf[0]", "buf[0][0]")
    text = text.replace("\tplatform_set", "\tp->buf[0] = kmalloc(4, GFP_KERNEL);\n\tplatform_set")
    (tmp_path / "driver.c").write_text(text)
    assert len(check_file(tmp_path / "driver.c", patch=False).findings) == 1
