# The paper's language: threads and primitives are known by name.
version: 1
headers: [headers]
switch: blocked
threads: ["thread*", "*thread"]
api:
  lock: lock
  unlock: unlock
  lock_s: lock_s
  unlock_s: unlock_s
  notify: notify
  signal: notify
  reset: reset
  wait: wait
  await: wait
  wait_not: wait_not
  wait_reset: wait_reset
  assume: assume
  assume_not: assume_not
  yield: yield
  malloc: interface(dev) alloc
  calloc: interface(dev) alloc

patch:
  locks:
    lock:
      lock: lock({lock});
      unlock: unlock({lock});
      taken_by: [lock]
      type: lock_t
      declare: lock_t {name};
      needs:
        lock_t: typedef int lock_t;
        lock: void lock(lock_t);
        unlock: void unlock(lock_t);
