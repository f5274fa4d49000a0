/*
 * A UART that receives into a FIFO from its interrupt handler.
 * Racy: the interrupt is enabled before the FIFO is set up, so the handler can store through NULL.
 */
#include "liss.h"

#define FIFO_SIZE 64

char uart_read_data(void);

static conditional_t irq_enabled;
static char storage[FIFO_SIZE];

static struct {
	char *data;
	unsigned head;
} rx;

void uart_probe(void)
{
	notify(irq_enabled);
	rx.data = storage;
	rx.head = 0;
}

void uart_irq(void)
{
	wait(irq_enabled);
	rx.data[rx.head % FIFO_SIZE] = uart_read_data();
	rx.head++;
}
