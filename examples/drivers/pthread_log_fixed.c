/*
 * A serial logger: worker threads append lines to a buffer, and a flusher writes it out.
 * Repaired: the test for room is made under the lock.
 */
#include <pthread.h>
#include <string.h>
#include <unistd.h>

#define WORKERS 2
#define LOG_SIZE 4096

static pthread_mutex_t log_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t log_filled = PTHREAD_COND_INITIALIZER;
static char log_buffer[LOG_SIZE];
static size_t log_used;

static void log_line(const char *line, size_t length)
{
	pthread_mutex_lock(&log_lock);
	if (log_used + length <= LOG_SIZE) {
		memcpy(log_buffer + log_used, line, length);
		log_used += length;
		pthread_cond_signal(&log_filled);
	}
	pthread_mutex_unlock(&log_lock);
}

static void *worker(void *unused)
{
	log_line("started\n", 8);
	return NULL;
}

static void *flusher(void *unused)
{
	for (;;) {
		pthread_mutex_lock(&log_lock);
		while (log_used == 0)
			pthread_cond_wait(&log_filled, &log_lock);
		write(STDOUT_FILENO, log_buffer, log_used);
		log_used = 0;
		pthread_mutex_unlock(&log_lock);
	}
	return NULL;
}

int main(void)
{
	pthread_t flush, workers[WORKERS];

	pthread_create(&flush, NULL, flusher, NULL);
	for (int i = 0; i < WORKERS; i++)
		pthread_create(&workers[i], NULL, worker, NULL);
	for (int i = 0; i < WORKERS; i++)
		pthread_join(workers[i], NULL);
	return 0;
}
