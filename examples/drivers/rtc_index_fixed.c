/* rtc_index.c repaired: one lock keeps each index together with its data access. */
#include "liss.h"

#define INDEX_PORT 0x70
#define DATA_PORT 0x71
#define REG_SECONDS 0
#define REG_ALARM 1

int port_in(int port);
void port_out(int port, int value);

static lock_t index_lock;

int rtc_read_seconds(void)
{
	int seconds;

	lock(index_lock);
	port_out(INDEX_PORT, REG_SECONDS);
	seconds = port_in(DATA_PORT);
	unlock(index_lock);
	return seconds;
}

void rtc_set_alarm(int seconds)
{
	lock(index_lock);
	port_out(INDEX_PORT, REG_ALARM);
	port_out(DATA_PORT, seconds);
	unlock(index_lock);
}
