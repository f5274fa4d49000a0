#define TINY_TASK(name) static void name(void *argument)
