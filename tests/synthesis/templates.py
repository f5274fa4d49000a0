"""Small drivers and programs, with places for a test's own lines."""

LINUX = """
    #include <linux/interrupt.h>
    #include <linux/module.h>
    #include <linux/platform_device.h>

    struct card {
        void __iomem *base;
        int count;
        MEMBER
    };

    HELPERS
    static irqreturn_t card_irq(int irq, void *data)
    {
        struct card *card = data;

        HANDLER
        return IRQ_HANDLED;
    }

    static ssize_t count_store(struct device *dev, struct device_attribute *attr,
            const char *buf, size_t size)
    {
        struct card *card = dev_get_drvdata(dev);
        STORE
        return size;
    }
    static DEVICE_ATTR_WO(count);

    static int card_probe(struct platform_device *pdev)
    {
        struct card *card;
        int ret;

        card = devm_kzalloc(&pdev->dev, sizeof(*card), GFP_KERNEL);
        if (!card)
            return -ENOMEM;

        SETUP
        ret = devm_request_irq(&pdev->dev, 5, card_irq, 0, "card", card);
        if (ret)
            return ret;
        LATE
        return device_create_file(&pdev->dev, &dev_attr_count);
    }
    static struct platform_driver card_driver = { .probe = card_probe };
    module_platform_driver(card_driver);
"""


def linux(**parts):
    helpers = "".join(f"    {line}\n" for line in parts.get("helpers", "").splitlines())
    text = LINUX.replace("    HELPERS\n", helpers)
    for name in ("member", "handler", "store", "setup", "late"):
        lines = parts.get(name, "").split("\n") if name in parts else []
        text = text.replace(f"        {name.upper()}\n", "".join(f"        {x}\n" for x in lines))
    return text


def threads(declarations, first, second, main=""):
    """Two workers. Main runs `main` between starting and joining them."""

    def body(text):
        return "".join(f"    {line}\n" for line in text.splitlines())

    return (
        "#include <pthread.h>\n#include <stdatomic.h>\n#include <stdio.h>\n#include <unistd.h>\n\n"
        f"{declarations}\n\n"
        f"static void *first(void *arg)\n{{\n{body(first)}    return NULL;\n}}\n\n"
        f"static void *second(void *arg)\n{{\n{body(second)}    return NULL;\n}}\n\n"
        "int main(void)\n{\n    pthread_t a, b;\n\n"
        "    pthread_create(&a, NULL, first, NULL);\n    pthread_create(&b, NULL, second, NULL);\n"
        f"{body(main)}    pthread_join(a, NULL);\n    pthread_join(b, NULL);\n    return 0;\n}}\n"
    )


def mutex(name):
    return f"static pthread_mutex_t {name} = PTHREAD_MUTEX_INITIALIZER;\n"


def under(name, text):
    return f"pthread_mutex_lock(&{name});\n{text}\npthread_mutex_unlock(&{name});"
