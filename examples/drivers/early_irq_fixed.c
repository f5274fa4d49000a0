/* early_irq.c repaired: the interrupt is enabled last, which needs no lock. */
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
	rx.data = storage;
	rx.head = 0;
	notify(irq_enabled);
}

void uart_irq(void)
{
	wait(irq_enabled);
	rx.data[rx.head % FIFO_SIZE] = uart_read_data();
	rx.head++;
}
