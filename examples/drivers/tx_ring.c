/*
 * A network card with a ring of frames to send.
 * Racy: the test for room comes before the lock, so two senders can both take the last slot.
 */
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
	if (ring_full(&tx))
		return -EBUSY;
	lock(tx_lock);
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
