// SPDX-License-Identifier: GPL-2.0
/*
 * A pulse counter. Its interrupt handler counts, and a read takes the count and clears it.
 * Racy: a pulse that comes between the taking and the clearing is lost.
 */
#include <linux/fs.h>
#include <linux/interrupt.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/spinlock.h>
#include <linux/uaccess.h>

static int line = 5;
module_param(line, int, 0444);

static u32 pulses;

static irqreturn_t pulses_irq(int irq, void *data)
{
	pulses++;
	return IRQ_HANDLED;
}

static ssize_t pulses_read(struct file *file, char __user *buf, size_t count, loff_t *pos)
{
	u32 taken;

	if (count < sizeof(taken))
		return -EINVAL;

	taken = pulses;
	pulses = 0;

	return copy_to_user(buf, &taken, sizeof(taken)) ? -EFAULT : sizeof(taken);
}

static const struct file_operations pulses_fops = {
	.owner = THIS_MODULE,
	.read = pulses_read,
};

static struct miscdevice pulses_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "pulses",
	.fops = &pulses_fops,
};

static int __init pulses_init(void)
{
	int ret;

	ret = request_irq(line, pulses_irq, 0, "pulses", NULL);
	if (ret)
		return ret;

	ret = misc_register(&pulses_device);
	if (ret)
		free_irq(line, NULL);
	return ret;
}
module_init(pulses_init);

static void __exit pulses_exit(void)
{
	misc_deregister(&pulses_device);
	free_irq(line, NULL);
}
module_exit(pulses_exit);
MODULE_LICENSE("GPL");
