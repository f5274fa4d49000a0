typedef struct { int owner; } tiny_mutex_t;
typedef struct { int count; } tiny_sem_t;
struct message { int length; };
void tiny_lock(tiny_mutex_t *);
