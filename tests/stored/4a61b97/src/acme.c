#include <linux/module.h>

static int speed, queries, events;

static void count_event(void)
{
	events++;
}

static int demo_xfer(void)
{
	speed++;
	return 0;
}

static int demo_config(void)
{
	speed--;
	return 0;
}

static int demo_query(void)
{
	queries++;
	return speed;
}

static void demo_event(void)
{
	acme_each(count_event);
}

static const struct acme_ops demo_ops = {
	.xfer = demo_xfer,
	.config = acme_ptr(demo_config),
	.query = demo_query,
};

static int __init demo_init(void)
{
	acme_listen(0, 7, demo_event, ACME_SERIAL);
	return acme_register(&demo_ops);
}
module_init(demo_init);
