// SPDX-License-Identifier: GPL-2.0
/*
 * A button that reports its presses from an interrupt handler.
 * Racy: the interrupt is requested before the input device exists, so the handler can use NULL.
 */
#include <linux/input.h>
#include <linux/interrupt.h>
#include <linux/io.h>
#include <linux/module.h>
#include <linux/platform_device.h>

#define BUTTON_STATE	0x00

struct button {
	void __iomem *base;
	struct input_dev *input;
};

static irqreturn_t button_irq(int irq, void *data)
{
	struct button *button = data;

	input_report_key(button->input, KEY_POWER, readl(button->base + BUTTON_STATE));
	input_sync(button->input);
	return IRQ_HANDLED;
}

static int button_probe(struct platform_device *pdev)
{
	struct device *dev = &pdev->dev;
	struct button *button;
	int irq, ret;

	button = devm_kzalloc(dev, sizeof(*button), GFP_KERNEL);
	if (!button)
		return -ENOMEM;

	button->base = devm_platform_ioremap_resource(pdev, 0);
	if (IS_ERR(button->base))
		return PTR_ERR(button->base);

	irq = platform_get_irq(pdev, 0);
	if (irq < 0)
		return irq;

	ret = devm_request_irq(dev, irq, button_irq, IRQF_SHARED, "button", button);
	if (ret)
		return ret;

	button->input = devm_input_allocate_device(dev);
	if (!button->input)
		return -ENOMEM;

	input_set_capability(button->input, EV_KEY, KEY_POWER);
	return input_register_device(button->input);
}

static struct platform_driver button_driver = {
	.probe = button_probe,
	.driver = { .name = "example-button" },
};
module_platform_driver(button_driver);
MODULE_LICENSE("GPL");
