#include <meter.h>

struct stats stats;
int bus, reading, users;

void meter_open(void)
{
#if COUNT_USERS && !TRACE
	users++;
#endif
	stats.samples++;
	meter_fetch();
}

void meter_sample(void)
{
	stats.samples++;
	log_sample();
	meter_fetch();
}
