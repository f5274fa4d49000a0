/*
 * A real-time clock whose registers are reached through an index port and a data port.
 * Racy: no variable is shared, but the index can change between its write and the data access.
 */
#include "liss.h"

#define INDEX_PORT 0x70
#define DATA_PORT 0x71
#define REG_SECONDS 0
#define REG_ALARM 1

int port_in(int port);
void port_out(int port, int value);

int rtc_read_seconds(void)
{
	port_out(INDEX_PORT, REG_SECONDS);
	return port_in(DATA_PORT);
}

void rtc_set_alarm(int seconds)
{
	port_out(INDEX_PORT, REG_ALARM);
	port_out(DATA_PORT, seconds);
}
