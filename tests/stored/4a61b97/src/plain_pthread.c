#include <pthread.h>
#include <stdlib.h>

struct account { pthread_mutex_t lock; int balance; };

static void *deposit(void *argument)
{
	struct account *account = argument;

	pthread_mutex_lock(&account->lock);
	account->balance += 10;
	pthread_mutex_unlock(&account->lock);
	return NULL;
}

static void *charge(void *argument)
{
	struct account *account = argument;

	account->balance -= 1;
	return NULL;
}

int main(void)
{
	struct account *account = calloc(1, sizeof *account);
	pthread_t one, other;

	pthread_mutex_init(&account->lock, NULL);
	pthread_create(&one, NULL, deposit, account);
	pthread_create(&other, NULL, charge, account);
	pthread_join(one, NULL);
	pthread_join(other, NULL);
	return 0;
}
