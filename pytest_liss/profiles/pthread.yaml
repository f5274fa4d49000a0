# POSIX and C11 threads. docs/profiles.md says what is modelled and what is not.
version: 1
extends: [libc.yaml]
threads: [main]

# Any distinct numbers would do.
constants:
  thrd_success: 0
  thrd_busy: 16
  thrd_timedout: 110

api:
  # Threads.
  - {means: "spawn($3, $4, $1) =0 | =positive", calls: [pthread_create]}
  - {means: "spawn($2, $3, $1) =0 | =nonzero", calls: [thrd_create]}
  - {means: join =0, calls: [pthread_join, thrd_join]}
  - {means: "defer($1, $2)", calls: [pthread_cleanup_push]}
  - {means: undefer($1), calls: [pthread_cleanup_pop]}
  - {means: exit, calls: [pthread_exit, thrd_exit]}
  - means: lock(once) assume_not call($2) notify unlock(once) | lock(once) assume unlock(once)
    calls: [pthread_once, call_once]

  # Locks. A mutex may be a recursive one, so each counts how often its owner takes it.
  - {means: lock_nested =0, calls: [pthread_mutex_lock, mtx_lock]}
  - {means: lock =0, calls: [pthread_spin_lock, pthread_rwlock_wrlock]}
  - {means: lock_shared =0, calls: [pthread_rwlock_rdlock]}
  - {means: trylock_nested =0 | =16, calls: [pthread_mutex_trylock, mtx_trylock]}
  - {means: trylock_nested =0 | =110, calls: [pthread_mutex_timedlock, mtx_timedlock]}
  - {means: trylock =0 | =16, calls: [pthread_spin_trylock, pthread_rwlock_trywrlock]}
  - {means: trylock =0 | =110, calls: [pthread_rwlock_timedwrlock]}
  - {means: trylock_shared =0 | =16, calls: [pthread_rwlock_tryrdlock]}
  - {means: trylock_shared =0 | =110, calls: [pthread_rwlock_timedrdlock]}
  - {means: unlock =0, calls: [pthread_mutex_unlock, mtx_unlock, pthread_spin_unlock,
                               pthread_rwlock_unlock]}

  # A wait on a condition may end for no reason, so a signal orders nothing: its variable does.
  - {means: unlock($2) yield lock($2) =0, calls: [pthread_cond_wait, cnd_wait]}
  - {means: unlock($2) yield lock($2), calls: [pthread_cond_timedwait, cnd_timedwait]}

  - {means: "semaphore($3, many, $1) =0", calls: [sem_init]}
  - {means: "alloc semaphore($4, many)", calls: [sem_open]}
  - {means: take =0, calls: [sem_wait]}
  - {means: try_take =0 | =-1, calls: [sem_trywait]}
  - {means: "take($1, $2) =0 | yield =-1", calls: [sem_timedwait]}
  - {means: give =0, calls: [sem_post]}
  - {means: "semaphore($3, barrier, $1) =0", calls: [pthread_barrier_init]}
  - {means: meet, calls: [pthread_barrier_wait]}

  # Sleeping, and waiting for input, let other threads run.
  - means: yield
    calls: [sched_yield, pthread_yield, thrd_yield, sleep, usleep, nanosleep, clock_nanosleep,
            thrd_sleep, pause, sigwait, select, poll, epoll_wait, accept, getchar, wait, waitpid]
  - {means: yield write($2), calls: [read, pread, recv, recvfrom, mq_receive]}
  - {means: read($2), calls: [write, pwrite, send, sendto, mq_send]}
  - {means: pure, calls: [pthread_setspecific, pthread_getspecific, tss_set, tss_get]}
  - means: inert
    calls: ["pthread_*", "sem_*", "mtx_*", "cnd_*", "thrd_*", "tss_*", open, close, lseek, getpid,
            gettimeofday, clock_gettime, sysconf, getopt, sigemptyset, sigaddset, sigaction]

patch:
  locks:
    mutex:
      lock: pthread_mutex_lock({lock});
      unlock: pthread_mutex_unlock({lock});
      taken_by: ["pthread_mutex_*lock"]
      argument: "&{name}"
      type: pthread_mutex_t
      declare: static pthread_mutex_t {name} = PTHREAD_MUTEX_INITIALIZER;
      initialised_by: [pthread_mutex_init]
      include: [pthread.h]
    spinlock:
      lock: pthread_spin_lock({lock});
      unlock: pthread_spin_unlock({lock});
      taken_by: ["pthread_spin_*lock"]
      initialised_by: [pthread_spin_init]
    c11:
      lock: mtx_lock({lock});
      unlock: mtx_unlock({lock});
      taken_by: ["mtx_*lock"]
      initialised_by: [mtx_init]
  calls:
    never: [pthread_exit, thrd_exit, pthread_cancel, longjmp, siglongjmp, fork]
    frees: [free, "*_destroy"]
