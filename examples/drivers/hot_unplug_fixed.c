/* hot_unplug.c repaired: the unplug takes the lock that the reader holds. */
#include "liss.h"

#define ENODEV 19

int copy_frame(char *to, const char *from);
void free_frame(char *frame);

struct camera {
	char *frame;
	int present;
};

static struct camera cam;
static lock_t cam_lock;

int cam_read_frame(char *to)
{
	int status = -ENODEV;

	lock(cam_lock);
	if (!cam.present)
		goto out;
	status = copy_frame(to, cam.frame);
out:
	unlock(cam_lock);
	return status;
}

void cam_disconnect(void)
{
	lock(cam_lock);
	cam.present = 0;
	free_frame(cam.frame);
	cam.frame = 0;
	unlock(cam_lock);
}
