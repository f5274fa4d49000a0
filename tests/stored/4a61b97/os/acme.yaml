# Every key of `framework`.
version: 1
extends: linux
api:
  acme_register: =0 | =negative
  acme_assert_held: reset
  acme_peek: read($1)
  acme_free: write($1)
  acme_event_init: write($1)
  acme_event_post: read($1)
  acme_sem_take: lock
  acme_sem_give: unlock
  acme_each: call($1)
framework:
  families:
    acme bus:
      source: the bus's manual
      starts: [acme_register, acme_listen]
      arms: [acme_kick]
      stops: [acme_unregister]
      resumes: [acme_resume]
      dormant: [ACME_LATER]
      together: ACME_SERIAL
      callbacks:
        - {in: ["acme_ops.xfer", "acme_ops.config"], runs: single, context: task, holds: [acme_lock]}
        - {in: ["acme_ops.query"], runs: twice, context: task, phase: run, shares: [acme_lock]}
        - {in: ["acme_listen($3)"], handle: 2, runs: single, context: interrupt}
  immediate: [acme_each]
  exports: [ACME_EXPORT]
  transparent: [acme_ptr]
  asserts: [acme_assert_held]
  constructors: [acme_event_init]
  users: [acme_event_post]
  marked: [acme_peek]
  frees: [acme_free]
  statistics: ["*_tally"]
  sleeping: [acme_sem_take]
  semaphores: [acme_sem_take]
  names:
    locked: ["*_held_"]
    probe: ["*_bringup_*"]
