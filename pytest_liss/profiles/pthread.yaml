# POSIX and C11 threads. docs/profiles.md says what is modelled and what is not.
version: 1
extends: [libc.yaml]
headers: [posix]
threads: [main]
unknown_calls: interface(by prefix) unknown

# Any distinct numbers would do.
constants:
  PTHREAD_BARRIER_SERIAL_THREAD: -1
  thrd_success: 0
  thrd_busy: 16
  thrd_timedout: 110
  mtx_plain: 0
  PTHREAD_MUTEX_NORMAL: 0
  PTHREAD_MUTEX_DEFAULT: 0
  mtx_timed: 0
  PTHREAD_MUTEX_INITIALIZER: 0

api:
  # Threads.
  - {means: "spawn($3, $4, $1) =0 | =positive", calls: [pthread_create]}
  - {means: "spawn($2, $3, $1) =0 | =nonzero", calls: [thrd_create]}
  - {means: join write($2) collect($2) =0, calls: [pthread_join, thrd_join]}
  - {means: "join write($2) collect($2) =0 | yield =positive",
     calls: [pthread_tryjoin_np, pthread_timedjoin_np, pthread_clockjoin_np]}
  - {means: keep_out(signal) inert, calls: [pthread_sigmask, sigprocmask]}
  - {means: handler($2), calls: [signal, sigaction, bsd_signal, sysv_signal, sigset]}
  - {means: "defer($1, $2)", calls: [pthread_cleanup_push]}
  - {means: undefer($1), calls: [pthread_cleanup_pop]}
  - {means: result exit, calls: [pthread_exit, thrd_exit]}
  - {means: cancel, calls: [pthread_cancel]}
  - {means: at_halt, calls: [atexit, at_quick_exit, on_exit]}
  - {means: callback($2) write($3), calls: [timer_create]}
  - {means: callback($2), calls: [mq_notify]}
  - means: lock assume_not call($2) notify unlock | lock assume unlock
    calls: [pthread_once, call_once]

  # Locks. A mutex may be a recursive one, so each counts how often its owner takes it. One
  # that is made with no attributes is not, and blocks its owner.
  - {means: lock_nested once =0, calls: [pthread_mutex_lock, mtx_lock]}
  - {means: "attributes($1, $2)", calls: [pthread_mutex_init, mtx_init, pthread_mutexattr_settype]}
  - {means: "attributes($1, 0)", calls: [pthread_mutexattr_init]}
  - {means: lock =0, calls: [pthread_spin_lock, pthread_rwlock_wrlock]}
  - {means: lock_shared =0, calls: [pthread_rwlock_rdlock]}
  - {means: trylock_nested once =0 | =16, calls: [pthread_mutex_trylock, mtx_trylock]}
  - {means: trylock_nested =0 | =110, calls: [pthread_mutex_timedlock, pthread_mutex_clocklock,
                                              mtx_timedlock]}
  - {means: trylock once =0 | =16, calls: [pthread_spin_trylock, pthread_rwlock_trywrlock]}
  - {means: trylock =0 | =110, calls: [pthread_rwlock_timedwrlock, pthread_rwlock_clockwrlock]}
  - {means: trylock_shared =0 | =16, calls: [pthread_rwlock_tryrdlock]}
  - {means: trylock_shared =0 | =110, calls: [pthread_rwlock_timedrdlock,
                                              pthread_rwlock_clockrdlock]}
  - {means: unlock =0, calls: [pthread_mutex_unlock, mtx_unlock, pthread_spin_unlock,
                               pthread_rwlock_unlock]}
  - {means: lock_nested, calls: [flockfile]}
  - {means: trylock_nested =0 | =nonzero, calls: [ftrylockfile]}
  - {means: unlock, calls: [funlockfile]}

  # A wait on a condition may end for no reason, so a signal orders nothing: its variable does.
  - {means: listen($1) unlock($2) yield endless lock($2) =0, calls: [pthread_cond_wait, cnd_wait]}
  - {means: rouse =0, calls: [pthread_cond_signal, pthread_cond_broadcast, cnd_signal, cnd_broadcast]}
  - {means: unlock($2) yield lock($2), calls: [pthread_cond_timedwait, pthread_cond_clockwait,
                                               cnd_timedwait]}

  - {means: "semaphore($3, many, $1) =0", calls: [sem_init]}
  - {means: "alloc semaphore($4, many)", calls: [sem_open]}
  - {means: take once =0, calls: [sem_wait]}
  - {means: try_take =0 | =-1, calls: [sem_trywait]}
  - {means: "take($1, $2) =0 | yield =-1", calls: [sem_timedwait, sem_clockwait]}
  - {means: write($2), calls: [sem_getvalue]}
  - {means: give =0, calls: [sem_post]}
  - {means: "semaphore($3, barrier, $1) =0", calls: [pthread_barrier_init]}
  - {means: "meet endless =0 | meet($1, serial) endless =-1", calls: [pthread_barrier_wait]}

  # Sleeping, and waiting for input, let other threads run.
  - means: yield
    calls: [sched_yield, pthread_yield, thrd_yield, sleep, usleep, nanosleep, clock_nanosleep,
            thrd_sleep, pause, sigsuspend, connect, getchar]
  - {means: yield write($1), calls: [poll, ppoll, wait]}
  - {means: yield write($2), calls: [sigwait, sigwaitinfo, sigtimedwait, waitpid]}
  - {means: yield write($2) write($3), calls: [accept, accept4]}
  - {means: yield read($2) write($2) write($3) write($4), calls: [select, pselect]}
  - {means: yield fill($2), calls: [read, pread, recv, recvfrom, recvmsg, mq_receive, mq_timedreceive,
                                    msgrcv, epoll_wait, epoll_pwait]}
  - {means: read($2), calls: [write, pwrite, send, sendto, sendmsg, mq_send, mq_timedsend, msgsnd]}

  # Each thread has its own value for a key, which it gives to the key's destructor as it ends.
  - {means: write($1) at_exit($2) =0, calls: [pthread_key_create, tss_create]}
  - {means: "remember(the values of keys, $2) =0", calls: [pthread_setspecific, tss_set]}
  - {means: recall(the values of keys), calls: [pthread_getspecific, tss_get]}

  # Results that come back through an argument.
  - {means: write($1), calls: [gettimeofday, posix_memalign, pipe, pipe2]}
  - {means: write($2), calls: [clock_gettime, clock_getres, fstat, getrusage]}
  - {means: read($1) fill($2), calls: [stat, lstat, readlink, realpath]}
  - {means: read($1) read($2) read($3) write($4), calls: [getaddrinfo]}
  - {means: fill($2), calls: [pthread_getname_np]}
  - {means: fill($1), calls: [gethostname, getrandom, getentropy]}
  - {means: "read($2) fill($3) =?$3", calls: [inet_ntop]}
  - {means: read($2) fill($3), calls: [inet_pton]}
  - {means: read($1), calls: [open, creat, unlink, access, mkdir, rmdir, chdir]}
  - {means: alloc, calls: [opendir, fdopendir, mmap]}
  - {means: write($1), calls: [munmap]}
  - {means: fill($2), calls: [getpeername, getsockname, gethostbyname_r, getpwnam_r, getpwuid_r, ttyname_r]}

  # Containers that leave locking to their user (search.h, sys/select.h, signal.h).
  - {means: "read($2) write($2) call($3) =?$2", calls: [tsearch, tdelete]}
  - {means: "read($2) call($3) =?$2", calls: [tfind]}
  - {means: "read($3) read($2) write($2) write($3) call($5) =?$2", calls: [lsearch]}
  - {means: "read($3) read($2) call($5) =?$2", calls: [lfind]}
  - {means: read($4) write($4) write($3), calls: [hsearch_r]}
  - {means: call($2), calls: [twalk, tdestroy, ftw, nftw]}
  - {means: write($2) call($3) call($4), calls: [scandir]}
  - {means: read($2) write($1) write($2), calls: [insque]}
  - {means: read($1) write($1), calls: [remque, sigaddset, sigdelset]}
  - {means: read($2) write($2), calls: [FD_SET, FD_CLR]}
  - {means: read($2), calls: [FD_ISSET]}
  - {means: write($1), calls: [FD_ZERO, sigemptyset, sigfillset]}

  # These need not be thread-safe (POSIX.1-2017, System Interfaces, 2.9.1).
  - {means: static(the result of gethostbyname), calls: [gethostbyname, gethostbyaddr, gethostent]}
  - {means: static(the result of getpwnam or getpwuid), calls: [getpwnam, getpwuid, getpwent]}
  - {means: static(the result of getgrnam or getgrgid), calls: [getgrnam, getgrgid, getgrent]}
  - {means: static(the result of getservbyname), calls: [getservbyname, getservbyport, getservent]}
  - {means: static(the result of getprotobyname), calls: [getprotobyname, getprotobynumber]}
  - {means: static(the result of inet_ntoa), calls: [inet_ntoa]}
  - {means: static(the result of crypt), calls: [crypt]}
  - {means: static(the result of ttyname), calls: [ttyname]}
  - {means: static(the result of ptsname), calls: [ptsname]}
  - {means: static(the result of getlogin), calls: [getlogin]}
  - {means: static(the result of ecvt or fcvt), calls: [ecvt, fcvt]}
  - {means: static(the result of strsignal), calls: [strsignal]}
  - {means: static(the result of dlerror), calls: [dlerror]}
  - {means: static(the result of nl_langinfo), calls: [nl_langinfo]}
  - {means: static(the result of l64a), calls: [l64a]}
  - {means: static(the result of getdate), calls: [getdate]}
  - {means: static(the result of getnetbyname), calls: [getnetbyname, getnetbyaddr, getnetent]}
  - {means: static(the result of getutxent), calls: [getutxent, getutxid, getutxline, pututxline]}
  - {means: static(the result of ctermid), calls: [ctermid]}
  - {means: "read($1) fill($1) =?$1", calls: [dirname]}
  - {means: "read($1) =?$1", calls: [basename]}
  - {means: "read($1) fill($1) =?$1", calls: [readdir, readdir64]}
  - {means: write($1), calls: [rewinddir, seekdir, closedir]}
  - {means: read($2) write($2), calls: [putc_unlocked, fputc_unlocked, fputs_unlocked]}
  - {means: read($1) write($1), calls: [getc_unlocked, fgetc_unlocked, fflush_unlocked]}
  - {means: fill(the position of getopt), calls: [getopt, getopt_long]}
  - {means: fill(the table of hsearch), calls: [hcreate, hsearch, hdestroy]}
  - means: inert
    calls: ["pthread_*", "sem_*", "mtx_*", "cnd_*", "thrd_*", "tss_*", close, lseek, fsync, getpid,
            gettid, sysconf, alarm, kill,
            raise]

patch:
  locks:
    mutex:
      lock: pthread_mutex_lock({lock});
      unlock: pthread_mutex_unlock({lock});
      taken_by: ["pthread_mutex_*lock"]
      argument: "&{name}"
      type: pthread_mutex_t
      declare: static pthread_mutex_t {name} = PTHREAD_MUTEX_INITIALIZER;
      initialise: pthread_mutex_init({lock}, NULL);
      initialiser: PTHREAD_MUTEX_INITIALIZER
      initialised_by: [pthread_mutex_init]
      include: [pthread.h]
    rwlock:
      lock: pthread_rwlock_wrlock({lock});
      unlock: pthread_rwlock_unlock({lock});
      lock_shared: pthread_rwlock_rdlock({lock});
      unlock_shared: pthread_rwlock_unlock({lock});
      taken_by: ["pthread_rwlock_*{rd,wr}lock"]
      initialised_by: [pthread_rwlock_init]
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
    sleeps: [sleep, usleep, nanosleep, clock_nanosleep, thrd_sleep, sched_yield, thrd_yield]
    # They wait for a peer, which may be another thread (signal(7) lists most as slow calls).
    blocks: ["{,p}{read,write}{,v}", "{send,recv}{,to,from,msg,mmsg}", sendfile, splice, "accept{,4}",
             connect, "{,p}select", "{,p}poll", "epoll_{,p}wait", "open{,at}", fopen, popen, pclose,
             system, flock, lockf, fcntl, ioctl, "wait{,pid,id,3,4}", pause, "sig{wait,waitinfo,suspend}",
             sigtimedwait, "mq_{,timed}{send,receive}", "msg{snd,rcv}", semop, "eventfd_{read,write}",
             "{,f}get{c,s,wc,ws}{,_unlocked}", getchar, getline, getdelim, "{,v}{,f}scanf", "fread{,_unlocked}",
             "{,v}{f,d}printf", "fput{c,s}", putc, "fwrite{,_unlocked}", fflush, fclose, tcdrain,
             getaddrinfo, "SSL_{read,write,accept,connect}"]
    prompt_with: [stdout, stderr, STDOUT_FILENO, STDERR_FILENO, MSG_DONTWAIT, WNOHANG, O_NONBLOCK]
    allocates: [malloc]
    allocates_many: [calloc]
    initialises: ["pthread_{mutex,cond,rwlock,spin,barrier}_init", sem_init, mtx_init, cnd_init]
    never: [pthread_exit, thrd_exit, pthread_cancel, longjmp, siglongjmp, fork]
    frees: [free, "*_destroy"]
