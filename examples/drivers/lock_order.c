/*
 * An SPI controller with one lock for the bus and one for its clock.
 * Racy: the two functions take the locks in opposite orders, so each can wait for the other.
 */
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
	lock(clock_lock);
	clock_hz = hz;
	lock(bus_lock);
	spi_set_divider(hz);
	unlock(bus_lock);
	unlock(clock_lock);
}
