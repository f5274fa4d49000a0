/* open_close.c repaired: the count and the power state change together, under one lock. */
#include "liss.h"

void power_up(void);
void power_down(void);

static int users;
static lock_t users_lock;

void open_dev(void)
{
	lock(users_lock);
	if (users == 0)
		power_up();
	users++;
	unlock(users_lock);
}

void close_dev(void)
{
	lock(users_lock);
	if (users > 0) {
		users--;
		if (users == 0)
			power_down();
	}
	unlock(users_lock);
}
