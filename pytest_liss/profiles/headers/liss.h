/* The types and primitives of the `liss` profile. */
#ifndef LISS_H
#define LISS_H

typedef int lock_t;
typedef int conditional_t;

/* A test of this alone goes either way, and is not an event. */
extern int nondet;

void yield(void);

void lock(lock_t l);
void unlock(lock_t l);
void lock_s(lock_t l);
void unlock_s(lock_t l);

void notify(conditional_t flag);
void reset(conditional_t flag);
void wait(conditional_t flag);
void wait_not(conditional_t flag);
void wait_reset(conditional_t flag);
void assume(conditional_t flag);
void assume_not(conditional_t flag);

#endif
