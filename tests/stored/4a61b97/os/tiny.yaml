# Every key of a profile but `framework`, which acme.yaml has.
version: 1
extends: [libc, tiny-patches.yaml]
prelude: [prelude.h]
headers: [headers]
assume_defined: ["TINY_HAS_*"]
switch: sections
real_code: true
threads: [main]
handlers: ["irq_*"]
exclusive: [interrupts]
unknown_calls: pure
private: [struct message]
private_arguments: true
constants: {TINY_OK: 0, TINY_FOREVER: -1, TINY_EBUSY: negative}
guards: {tiny: lock}
api:
  - {means: "spawn($1, $2)", calls: [tiny_task_start]}
  - {means: start, calls: [tiny_run]}
  - {means: yield, calls: [tiny_sleep]}
  - {means: lock_nested(interrupts), calls: [tiny_irq_off]}
  - {means: unlock(interrupts), calls: [tiny_irq_on]}
  - {means: lock, calls: [tiny_lock]}
  - {means: unlock, calls: [tiny_unlock]}
  - {means: "semaphore($2, many, $1)", calls: [tiny_sem_init]}
  - {means: "take($1, $2) =0 | expire($2) =negative", calls: [tiny_sem_wait]}
  - {means: give, calls: [tiny_sem_post]}
