#include <meter.h>

void meter_fetch(void)
{
	bus_acquire(bus);
	reading = crc8(reading);
	bus_release(bus);
}
