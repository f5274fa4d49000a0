"""Registration, cancellation and the frameworks' locks, each with and without its race."""

import pytest

ISR = "static int isr(int irq, void *data) { struct priv *p = data; %s; return 1; }\n"
PROBE = """
static int probe(struct platform_device *dev) {
    struct priv *p = devm_kzalloc(dev, sizeof(*p), 0);
    %s;
    return 0;
}
static struct platform_driver d = { .probe = probe };
"""
REQUEST = 'if (request_irq(p->irq, isr, %s, "", p)) return -EIO'
WORK = (
    """
static void work(struct work_struct *w) {
    struct priv *p = container_of(w, struct priv, work);
    mutex_lock(&p->lock); p->count++; mutex_unlock(&p->lock);
}
static void other(struct work_struct *w) {}
static long ioctl(struct file *file) { struct priv *p = file->private_data; %s; return 0; }
static struct rtc_class_ops ops = { .ioctl = ioctl };
"""
    + PROBE % "INIT_WORK(&p->work, work); INIT_WORK(&p->other, other)"
)


@pytest.mark.parametrize(
    ("use", "set_up"),
    [
        ("use(p->buffer)", "p->buffer = get()"),
        ("complete(&p->done)", "init_completion(&p->done)"),
        ("spin_lock(&p->spin); spin_unlock(&p->spin)", "spin_lock_init(&p->spin)"),
        ("schedule_work(&p->work)", "INIT_WORK(&p->work, elsewhere)"),
    ],
)
def test_a_handler_needs_its_data_before_it_is_requested(driver, use, set_up):
    request = REQUEST % 0
    assert driver.verdict(ISR % use + PROBE % f"{set_up}; {request}") == "safe"
    late = driver.check(ISR % use + PROBE % f"{request}; {set_up}")
    assert (late.verdict, late.findings[0].kind) == ("unsafe", "ordering")


def test_an_interrupt_that_starts_masked_starts_nothing(driver):
    probe = PROBE % f"{REQUEST % 'IRQF_NO_AUTOEN'}; p->buffer = get(); enable_irq(p->irq)"
    assert driver.verdict(ISR % "use(p->buffer)" + probe) == "safe"


def test_a_request_that_fails_starts_nothing(driver):
    probe = PROBE % 'if (request_irq(p->irq, isr, 0, "", p)) p->buffer = get()'
    assert driver.verdict(ISR % "use(p->buffer)" + probe) == "safe"


def test_a_later_change_to_what_was_set_up_in_time_is_a_warning(driver):
    probe = PROBE % f"limit = 1; {REQUEST % 0}; limit = 2"
    assert driver.verdict("static int limit;" + ISR % "use(limit)" + probe) == "suspect"


@pytest.mark.parametrize(("flags", "verdict"), [("IRQF_ONESHOT", "safe"), ("0", "unsafe")])
def test_the_two_halves_of_a_one_shot_handler_never_overlap(driver, flags, verdict):
    text = ISR % "p->count++" + (ISR % "p->count--").replace("isr", "slow")
    probe = PROBE % f'request_threaded_irq(p->irq, isr, slow, {flags}, "", p)'
    assert driver.verdict(text + probe) == verdict


def test_a_callback_that_nothing_is_seen_to_start_is_still_checked(driver):
    text = ISR % "p->count++" + "static struct file_operations ops = { .read = isr };"
    assert driver.verdict(text + PROBE % "return -ENODEV") == "unsafe"


@pytest.mark.parametrize(
    ("code", "verdict"),
    [
        ("p->count++", "unsafe"),
        ("cancel_work_sync(&p->work); p->count++", "safe"),
        ("cancel_work_sync(&p->other); p->count++", "unsafe"),
        ("cancel_work_sync(&p->work); schedule_work(&p->work); p->count++", "unsafe"),
    ],
)
def test_cancelled_work_does_not_run_until_it_is_queued_again(driver, code, verdict):
    assert driver.verdict(WORK % code) == verdict


def test_waiting_for_work_under_its_own_lock_is_a_deadlock(driver):
    held = "mutex_lock(&p->lock); %s; mutex_unlock(&p->lock)"
    result = driver.check(WORK % (held % "cancel_work_sync(&p->work)"))
    assert (result.verdict, result.findings[0].kind) == ("unsafe", "deadlock")


@pytest.mark.parametrize(
    ("arm", "wait", "verdict"),
    [
        ("queue_work(p->queue, &p->work)", "flush_workqueue(p->queue)", "unsafe"),
        ("queue_work_on(1, p->queue, &p->work)", "destroy_workqueue(p->queue)", "unsafe"),
        ("schedule_work(&p->work)", "flush_scheduled_work()", "unsafe"),
        ("schedule_work(&p->work)", "flush_workqueue(p->queue)", "safe"),
        ("queue_work(p->slow, &p->work)", "flush_workqueue(p->queue)", "safe"),
    ],
)
def test_waiting_for_a_queue_waits_for_the_work_that_is_put_on_it(driver, arm, wait, verdict):
    code = f"{arm}; mutex_lock(&p->lock); {wait}; mutex_unlock(&p->lock)"
    assert driver.verdict(WORK % code) == verdict


@pytest.mark.parametrize(
    ("one", "other", "verdict"),
    [
        ("ndo_change_mtu", "ndo_eth_ioctl", "safe"),
        ("ndo_start_xmit", "ndo_tx_timeout", "safe"),
        ("ndo_start_xmit", "ndo_stop", "safe"),
        ("ndo_start_xmit", "ndo_change_mtu", "unsafe"),
        ("ndo_start_xmit", "ndo_set_rx_mode", "unsafe"),
    ],
)
def test_network_callbacks_overlap_as_documented(driver, one, other, verdict):
    text = f"""
    static int f(struct priv *p) {{ return p->count++; }}
    static int g(struct priv *p) {{ return p->count--; }}
    static struct net_device_ops ops = {{ .{one} = f, .{other} = g }};
    """
    assert driver.verdict(text) == verdict


@pytest.mark.parametrize(
    "code",
    [
        "lockdep_assert_held(&p->lock); p->count--",
        "p->count--; mutex_unlock(&p->lock); msleep(1); mutex_lock(&p->lock)",
    ],
)
def test_an_unknown_caller_holds_the_lock_that_a_function_expects(driver, code):
    assert driver.verdict(WORK % "" + f"void shrink(struct priv *p) {{ {code}; }}") == "safe"


def test_an_assertion_excuses_no_caller_that_is_in_sight(driver):
    text = "static void shrink(struct priv *p) { lockdep_assert_held(&p->lock); p->count--; }"
    text += (WORK % "shrink(p)").replace("rtc_class_ops", "file_operations")
    assert driver.verdict(text) == "unsafe"


def test_an_assertion_does_not_prolong_a_critical_section(driver):
    text = "static void check(struct priv *p) { lockdep_assert_held(&p->lock); }"
    code = "mutex_lock(&p->lock); check(p); mutex_unlock(&p->lock); p->count++"
    assert driver.check(text + WORK % code).findings[0].kind == "atomicity"


def test_a_completion_orders_the_waiter_after_the_handler(driver):
    def text(wait):
        isr = ISR % "p->count = 1; p->limit = 1; complete(&p->done)"
        read = f"static int get(struct priv *p) {{ {wait}; return p->count + p->limit; }}"
        return (
            isr + read + "static struct iio_info i = { .read_raw = get };" + PROBE % (REQUEST % 0)
        )

    assert driver.verdict(text("wait_for_completion(&p->done)")) == "safe"
    assert driver.verdict(text("msleep(1)")) == "unsafe"


@pytest.mark.parametrize(("call", "verdict"), [("send(p)", "safe"), ("receive(p)", "unsafe")])
def test_a_local_urb_is_the_one_that_its_function_fills(driver, call, verdict):
    text = "".join(
        f"static void {name}_done(struct priv *p) {{ {code}; }}\n"
        f"static void {name}(struct priv *p) {{ struct urb *urb = p->buffer;\n"
        f"usb_fill_bulk_urb(urb, {name}_done, p); usb_submit_urb(urb, 0); }}\n"
        for name, code in (("send", ""), ("receive", "use(p->limit + p->limit)"))
    )
    text += f"static int probe(struct priv *p) {{ {call}; p->limit = 8; }}\n"
    text += "static struct usb_driver life = { .probe = probe };\n"
    text += "void restart(struct priv *p) { send(p); receive(p); }\n"
    assert driver.verdict(text) == verdict
