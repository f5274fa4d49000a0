#include <linux/fs.h>
#include <linux/list.h>
#include <linux/module.h>

struct client { struct list_head link; int id; };
struct hub { spinlock_t lock; struct list_head clients; unsigned int busy:1, gone:1; };

static struct hub hub;

static int hub_open(struct inode *inode, struct file *file)
{
	struct client *client = kzalloc(sizeof(*client), GFP_KERNEL);

	list_add(&client->link, &hub.clients);
	file->private_data = client;
	return 0;
}

static long hub_ioctl(struct file *file, unsigned int command, unsigned long argument)
{
	if (hub.busy)
		return -EBUSY;
	hub.busy = 1;
	return 0;
}

static const struct file_operations hub_fops = {
	.open = hub_open,
	.unlocked_ioctl = hub_ioctl,
};
