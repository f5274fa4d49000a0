"""What a handler needs is set up before it is registered."""

from tests.synthesis.patching import checked, patched, shows
from tests.synthesis.templates import linux

LOCKED = "spin_lock(&card->lock);\ncard->count++;\nspin_unlock(&card->lock);"
START = """\
{}int card_start(struct card *it)
{{
    spin_lock_init(&it->lock);

    return power_up();
}}
"""


def started_late(storage):
    late = "ret = card_start(card);\nif (ret)\n    return ret;"
    return linux(
        member="spinlock_t lock;", handler=LOCKED, helpers=START.format(storage), late=late
    )


def test_an_initialiser_is_lifted_out_of_a_helper(tmp_path):
    text = patched(tmp_path, started_late("static "))
    assert "    spin_lock_init(&card->lock);\n\n    ret = devm_request_irq(" in text
    shows(text, "|{\n|    return power_up();")


def test_a_helper_that_other_files_can_call_keeps_its_initialiser(tmp_path):
    assert checked(tmp_path, started_late("")).patch is None


def test_a_registration_takes_its_rung_of_the_error_ladder_along(tmp_path):
    source = linux(member="int *slots;", handler="card->slots[0]++;")
    first, last = (
        source.index("        ret = devm_request_irq"),
        source.index("    static struct platform_driver"),
    )
    probe = """\
        ret = request_irq(5, card_irq, 0, "card", card);
        if (ret)
            goto err;

        card->slots = kzalloc(16, GFP_KERNEL);
        if (!card->slots) {
            ret = -ENOMEM;
            goto err_irq;
        }

        ret = device_create_file(&pdev->dev, &dev_attr_count);
        if (ret)
            goto err_slots;
        return 0;

    err_slots:
        kfree(card->slots);
    err_irq:
        free_irq(5, card);
    err:
        return ret;
    }
"""
    text = patched(tmp_path, source[:first] + probe + source[last:])
    shows(text, "|        ret = -ENOMEM;\n|        goto err;")
    assert '"card", card);\n    if (ret)\n        goto err_slots;' in text
    shows(text, "|err_irq:\n|    free_irq(5, card);\n|err_slots:\n|    kfree(card->slots);\n|err:")


def test_a_registration_does_not_pass_what_no_label_would_undo(tmp_path):
    source = linux(member="int *slots;", handler="card->slots[0]++;")
    first = source.index("        ret = devm_request_irq")
    last = source.index("    static struct platform_driver")
    probe = """\
        ret = request_irq(5, card_irq, 0, "card", card);
        if (ret)
            goto err;

        if (pdev->id) {
            ret = -ENOMEM;
            card->slots = kzalloc(16, GFP_KERNEL);
            if (!card->slots)
                goto err_irq;
        }
        return 0;

    err_irq:
        free_irq(5, card);
    err:
        return ret;
    }
"""
    assert checked(tmp_path, source[:first] + probe + source[last:]).patch is None
