/* tx_ring.c repaired: the lock covers the test for room too. */
#include "liss.h"

#define RING_SIZE 16
#define EBUSY 16

void dma_kick(void);

struct ring {
	int slots[RING_SIZE];
	unsigned head;
	unsigned used;
};

static struct ring tx;
static lock_t tx_lock;

static int ring_full(struct ring *ring)
{
	return ring->used == RING_SIZE;
}

static void ring_push(struct ring *ring, int frame)
{
	ring->slots[ring->head++ % RING_SIZE] = frame;
	ring->used++;
}

int net_send(int frame)
{
	lock(tx_lock);
	if (ring_full(&tx)) {
		unlock(tx_lock);
		return -EBUSY;
	}
	ring_push(&tx, frame);
	dma_kick();
	unlock(tx_lock);
	return 0;
}

void net_tx_done(void)
{
	lock(tx_lock);
	tx.used--;
	unlock(tx_lock);
}
