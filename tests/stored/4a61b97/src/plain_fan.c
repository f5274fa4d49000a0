// SPDX-License-Identifier: GPL-2.0
/*
 * A fan whose speed is set from sysfs and by the thermal core.
 * Racy: the thermal callback skips the mutex, so the cached speed can differ from the fan's.
 */
#include <linux/device.h>
#include <linux/io.h>
#include <linux/module.h>
#include <linux/mutex.h>
#include <linux/platform_device.h>
#include <linux/thermal.h>

#define FAN_SPEED	0x04
#define FAN_MAX		7

struct fan {
	void __iomem *base;
	struct mutex lock;
	unsigned long speed;
};

static void fan_set_speed(struct fan *fan, unsigned long speed)
{
	if (fan->speed == speed)
		return;
	writel(speed, fan->base + FAN_SPEED);
	fan->speed = speed;
}

static ssize_t speed_store(struct device *dev, struct device_attribute *attr,
			   const char *buf, size_t count)
{
	struct fan *fan = dev_get_drvdata(dev);
	unsigned long speed;

	if (kstrtoul(buf, 10, &speed) || speed > FAN_MAX)
		return -EINVAL;

	mutex_lock(&fan->lock);
	fan_set_speed(fan, speed);
	mutex_unlock(&fan->lock);
	return count;
}
static DEVICE_ATTR_WO(speed);

static struct attribute *fan_attrs[] = { &dev_attr_speed.attr, NULL };
ATTRIBUTE_GROUPS(fan);

static int fan_get_max_state(struct thermal_cooling_device *cdev, unsigned long *state)
{
	*state = FAN_MAX;
	return 0;
}

static int fan_get_cur_state(struct thermal_cooling_device *cdev, unsigned long *state)
{
	struct fan *fan = cdev->devdata;

	*state = fan->speed;
	return 0;
}

static int fan_set_cur_state(struct thermal_cooling_device *cdev, unsigned long state)
{
	struct fan *fan = cdev->devdata;

	fan_set_speed(fan, state);
	return 0;
}

static const struct thermal_cooling_device_ops fan_cooling_ops = {
	.get_max_state = fan_get_max_state,
	.get_cur_state = fan_get_cur_state,
	.set_cur_state = fan_set_cur_state,
};

static int fan_probe(struct platform_device *pdev)
{
	struct device *dev = &pdev->dev;
	struct thermal_cooling_device *cdev;
	struct fan *fan;

	fan = devm_kzalloc(dev, sizeof(*fan), GFP_KERNEL);
	if (!fan)
		return -ENOMEM;

	fan->base = devm_platform_ioremap_resource(pdev, 0);
	if (IS_ERR(fan->base))
		return PTR_ERR(fan->base);

	mutex_init(&fan->lock);
	platform_set_drvdata(pdev, fan);

	cdev = devm_thermal_of_cooling_device_register(dev, dev->of_node, "fan", fan,
						       &fan_cooling_ops);
	return PTR_ERR_OR_ZERO(cdev);
}

static struct platform_driver fan_driver = {
	.probe = fan_probe,
	.driver = { .name = "example-fan", .dev_groups = fan_groups },
};
module_platform_driver(fan_driver);
MODULE_LICENSE("GPL");
