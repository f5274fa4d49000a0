/* lock_order.c repaired: the bus lock is always taken before the clock lock. */
#include "liss.h"

void spi_shift_out(int word, int hz);
void spi_set_divider(int hz);

static lock_t bus_lock, clock_lock;
static int clock_hz;

void spi_transfer(int word)
{
	lock(bus_lock);
	lock(clock_lock);
	spi_shift_out(word, clock_hz);
	unlock(clock_lock);
	unlock(bus_lock);
}

void spi_set_clock(int hz)
{
	lock(bus_lock);
	lock(clock_lock);
	clock_hz = hz;
	spi_set_divider(hz);
	unlock(clock_lock);
	unlock(bus_lock);
}
