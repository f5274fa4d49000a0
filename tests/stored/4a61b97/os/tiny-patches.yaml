version: 1
patch:
  declarations_first: true
  locks:
    mutex:
      lock: tiny_lock({lock});
      unlock: tiny_unlock({lock});
      taken_by: [tiny_lock]
      level: 0
      only_in: task
      stronger: critical
      argument: "&{name}"
      type: tiny_mutex_t
      declare: static tiny_mutex_t {name} = TINY_MUTEX_INIT;
      initialise: tiny_mutex_init({lock});
      initialised_by: [tiny_mutex_init]
      include: [tiny.h]
      needs: {tiny_lock: "void tiny_lock(tiny_mutex_t *);"}
    critical:
      lock: "{saved} = tiny_irq_off();"
      unlock: tiny_irq_on({saved});
      taken_by: [tiny_irq_off]
      level: 1
      masks: interrupt
      saved: int level
      builtin: interrupts
  calls:
    quick: ["tiny_irq_*"]
    never: [tiny_run]
    trust_unknown: false
    atomic: [tiny_irq_off]
    allocates: [malloc]
    frees: [free]
    starts: [tiny_task_start]
    managed: [tiny_sem_init]
