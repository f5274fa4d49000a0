#include <tiny.h>

static tiny_mutex_t table_lock;
static tiny_sem_t ready;
static int ticks, masked, table;

void irq_timer(void)
{
	ticks++;
	masked++;
	tiny_sem_post(&ready);
}

static void store(void)
{
	struct message *mine = tiny_receive();

	mine->length++;
	guard(tiny)(&table_lock);
	table++;
}

static void consumer(void *argument)
{
	while (tiny_sem_wait(&ready, TINY_FOREVER) == TINY_OK) {
#ifdef TINY_HAS_TICKS
		ticks -= 1;
#endif
		tiny_sleep();
		tiny_irq_off();
		masked--;
		tiny_irq_on();
		store();
	}
}

TINY_TASK(producer)
{
	tiny_sleep();
	store();
}

int main(void)
{
	tiny_sem_init(&ready, 0);
	tiny_task_start(consumer, 0);
	tiny_task_start(producer, 0);
	tiny_run();
}
