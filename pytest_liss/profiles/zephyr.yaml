# Zephyr's drivers and applications, with no build. docs/firmware.md explains the keys.
# Each `source` is the file of Zephyr that keeps the promise.
version: 1
extends: [libc.yaml]
prelude: [prelude/baremetal.h, prelude/zephyr.h]
threads: [main]
handlers: [ISR_DIRECT_DECLARE, "*_isr", "*_IRQHandler"]
assume_defined: ["CONFIG_*", "DT_*"]
exclusive: [interrupts, scheduler]
replaced: [spi_context_lock, spi_context_release, adc_context_lock, adc_context_release]
unknown_calls: pause assumed
private_arguments: true
private: ["struct sensor_value", "struct net_pkt", "struct net_buf", "struct i2c_msg", "struct spi_buf*",
          "struct adc_sequence*", "struct spi_config"]

cpu:
  cores: CONFIG_MP_MAX_NUM_CPUS
  across_cores: [interrupts]  # irq_lock() also takes a global lock (kernel/smp.c)
  handlers_descend: true
  tasks_descend: true
  cooperative_below: 0
  sleep_unmasks: true
  kernel_mask: the core

constants:
  CONFIG_MP_MAX_NUM_CPUS: 1
  CONFIG_MAIN_THREAD_PRIORITY: 0
  CONFIG_SYSTEM_WORKQUEUE_PRIORITY: -1
  K_FOREVER: -1
  K_NO_WAIT: 0
  "ENO[DEMST]*": positive
  EIO: positive
  EALREADY: positive
  EACCES: positive
  EPERM: positive
  EFAULT: positive
  ERANGE: positive
  ECANCELED: positive
  EMSGSIZE: positive

callbacks:
  the main thread: {sites: [main()], kind: thread, priority: CONFIG_MAIN_THREAD_PRIORITY}
  a static thread: {sites: ["K_*THREAD_DEFINE($3)", K_THREAD_DEFINE($3)], kind: thread, priority: $7}
  an initialiser:
    source: kernel/init.c
    kind: setup
    sites: [SYS_INIT($1), SYS_INIT_NAMED($2), "*DEVICE_DT_*DEFINE($2)", "*DEVICE_DEFINE($3)", DEVICE_AND_API_INIT($3),
            DEVICE_INIT($3), "*NET_DEVICE_*INIT($3)", "SYS_DEVICE_DEFINE($2)", "*iface_api.init", net_if_api.init]
  a connected handler:
    source: include/zephyr/irq.h
    sites: [IRQ_CONNECT($3), IRQ_DIRECT_CONNECT($3), irq_connect_dynamic($3)]
    irq: $1
    priority: $2
  a timer's expiry:
    source: kernel/timer.c
    sites: [K_TIMER_DEFINE($2), k_timer_init($2)]
    irq: the_system_clock
    starts: [k_timer_start]
    handle: 1
  # A driver adds its callback once, and enables the pin's interrupt when it is wanted.
  a driver's pin: {sites: [gpio_init_callback($2)], starts: ["gpio_pin_interrupt_configure*"], unless: [main]}
  a pin's callback: {sites: [gpio_init_callback($2)], starts: ["gpio_add_callback*"]}
  a driver's callback:
    sites: ["uart_irq_callback_*set($2)", uart_callback_set($2), "counter_*_cfg.callback", "dma_config.dma_callback",
            "*.dma_callback", "can_add_rx_filter($2)", "ipm_register_callback($2)", "nrfx_*_init($*)",
            "esp_intr_alloc($3)", "*_set_callback($*)", "shared_irq_isr_register($2)"]
  work of the system's queue:
    source: kernel/system_work_q.c
    kind: work
    sites: &work [K_WORK_DEFINE($2), K_WORK_DELAYABLE_DEFINE($2), K_DELAYED_WORK_DEFINE($2), k_work_init($2),
                  k_work_init_delayable($2), k_delayed_work_init($2), work.handler, k_work.handler]
    starts: &submits ["k_work_submit*", "k_work_schedule*", "k_work_reschedule*", "k_delayed_work_submit*"]
    handle: 1
    priority: CONFIG_SYSTEM_WORKQUEUE_PRIORITY
    holds: [the system work queue]
    unless: [k_work_submit_to_queue, k_work_schedule_for_queue, k_work_reschedule_for_queue,
             k_delayed_work_submit_to_queue]
  work: {source: kernel/work.c, kind: work, sites: *work, starts: *submits, handle: 1}
  # One device serves many users, each with a pin, channel, address or sector of its own.
  a shared device's API:
    kind: api
    concurrent: true
    sites: ["gpio_driver_api.port_*", "i2c_driver_api.transfer", "spi_driver_api.transceive*",
            "adc_driver_api.read*", "flash_driver_api.read", "flash_driver_api.write", "flash_driver_api.erase",
            "eeprom_driver_api.*", "disk_operations.read", "disk_operations.write", "disk_operations.ioctl",
            "entropy_driver_api.get_entropy", "clock_control_driver_api.o[nf]*", "can_driver_api.send",
            "led_driver_api.o[nf]*", "dac_driver_api.write_value", "mdio_driver_api.read", "mdio_driver_api.write"]
  an API: {kind: api, sites: ["*_api.*", "*_ops.*", "*_operations.*", "*_driver.*", "*_vtable.*", "*_funcs.*",
                              "PM_DEVICE_*DEFINE($*)", "SHELL_*CMD*($*)"]}

guards:
  K_SPINLOCK: lock_nested(the core) lock($1)
  K_SPINLOCK end: unlock($1) unlock(the core)

api:
  # Threads (include/zephyr/kernel.h).
  - {means: "spawn($4, $5, $1) priority($8)", calls: [k_thread_create]}
  - {means: =negative, calls: [K_PRIO_COOP]}
  - {means: =$1, calls: [K_PRIO_PREEMPT, K_MSEC, K_USEC, K_SECONDS, K_TICKS, K_MINUTES, UINT_TO_POINTER,
                         INT_TO_POINTER, POINTER_TO_UINT, POINTER_TO_INT]}
  - {means: "=?$1", calls: [k_work_delayable_from_work]}
  - {means: reprioritise, calls: [k_thread_priority_set]}
  - {means: yield, calls: [k_sleep, k_msleep, k_usleep, k_yield, k_cpu_idle, k_poll, k_timer_status_sync,
                           k_thread_suspend, k_work_flush, "k_work_cancel*_sync", k_work_flush_delayable,
                           k_event_wait, k_event_wait_all]}
  - {means: join =0, calls: [k_thread_join]}
  - {means: halt, calls: [k_panic, k_oops, sys_reboot]}
  - {means: in_handler =1 | in_task =0, calls: [k_is_in_isr]}

  # Masks and locks (include/zephyr/irq.h, include/zephyr/spinlock.h).
  - {means: lock_nested(interrupts), calls: [irq_lock]}
  - {means: unlock(interrupts), calls: [irq_unlock]}
  - {means: lock_nested(the core), calls: [arch_irq_lock]}
  - {means: unlock(the core), calls: [arch_irq_unlock]}
  - {means: lock_nested(the core) lock($1), calls: [k_spin_lock]}
  - {means: unlock($1) unlock(the core), calls: [k_spin_unlock]}
  - {means: lock_nested(scheduler), calls: [k_sched_lock]}
  - {means: unlock(scheduler), calls: [k_sched_unlock]}
  - {means: mask($1), calls: [irq_disable, NVIC_DisableIRQ]}
  - {means: unmask($1), calls: [irq_enable, NVIC_EnableIRQ]}
  - {means: mask(interrupts), calls: [__disable_irq]}
  - {means: unmask(interrupts), calls: [__enable_irq]}
  - {means: mask(a peripheral), calls: ["uart_irq_?x_disable", "LL_*_DisableIT*", "nrf_*_int_disable"]}
  - {means: unmask(a peripheral), calls: ["uart_irq_?x_enable", "LL_*_EnableIT*", "nrf_*_int_enable"]}
  - {means: "semaphore(mutex, 1, $1) take($1, $2) =0 | expire($2) =negative", calls: [k_mutex_lock, sys_mutex_lock]}
  - {means: give =0, calls: [k_mutex_unlock, sys_mutex_unlock]}
  - {means: give($2) yield take($2) =0 | give($2) expire($3) take($2) =negative, calls: [k_condvar_wait]}
  - {means: "semaphore($2, $3, $1) =0", calls: [k_sem_init, K_SEM_DEFINE]}
  - {means: "take($1, $2) =0 | expire($2) =negative", calls: [k_sem_take]}
  - {means: give, calls: [k_sem_give]}

  # One transfer at a time (drivers/spi/spi_context.h, drivers/adc/adc_context.h). After an
  # asynchronous call the handler gives the lock back, which is later than this says.
  - {means: lock, calls: [spi_context_lock, adc_context_lock]}
  - {means: unlock, calls: [spi_context_release, adc_context_release]}

  # A queue counts what is in it, and carries pointers. A full one is not modelled.
  - {means: send($2) give =0 | expire($3) =negative, calls: [k_msgq_put]}
  - {means: "take($1, $3) receive($2) =0 | expire($3) =negative", calls: [k_msgq_get]}
  - {means: give, calls: [k_fifo_put, k_lifo_put, k_queue_append, k_queue_prepend]}
  - {means: "take($1, $2) | expire($2) =0", calls: [k_fifo_get, k_lifo_get, k_queue_get]}

  # Atomics (include/zephyr/sys/atomic.h), and registers (include/zephyr/arch/common/sys_io.h).
  - {means: read($1), calls: [atomic_get, atomic_ptr_get, atomic_test_bit]}
  - {means: "swap($1, $2)", calls: [atomic_set, atomic_ptr_set]}
  - {means: "swap($1, 0)", calls: [atomic_clear, atomic_ptr_clear]}
  - {means: "swapped_if($1, $2, $3)", calls: [atomic_cas, atomic_ptr_cas]}
  - {means: io_read($1), calls: ["sys_read[0-9]*", "sys_in[0-9]*", sys_test_bit]}
  - {means: io_write($2), calls: ["sys_write[0-9]*", "sys_out[0-9]*"]}
  - {means: io_read($1) io_write($1), calls: [sys_set_bit, sys_clear_bit, sys_set_bits, sys_clear_bits]}

  - {means: alloc zeroed, calls: [k_calloc]}
  - {means: alloc, calls: [k_malloc, k_aligned_alloc, k_heap_alloc]}
  - {means: write($1), calls: [k_free]}
  - {means: read($1), calls: ["sys_get_[bl]e*", sys_slist_is_empty, sys_dlist_is_empty]}
  - {means: fill($2), calls: ["sys_put_[bl]e*"]}
  - {means: read($1) write($1), calls: [sys_slist_append, sys_slist_prepend, sys_slist_get, sys_slist_remove,
                                        sys_slist_find_and_remove, sys_dlist_append, sys_dlist_prepend, sys_dlist_get]}
  # A ring buffer allows one writer beside one reader (doc/kernel/data_structures/ring_buffers.rst).
  - {means: read($1.put) write($1.put), calls: ["ring_buf_put*", ring_buf_item_put]}
  - {means: read($1.get) write($1.get), calls: ["ring_buf_get*", ring_buf_item_get]}
  - {means: read(&$1) write(&$1), calls: [WRITE_BIT]}
  # The kernel locks its own state, and so does a bus for the length of one transfer.
  - {means: pure, calls: ["k_*", "K_*", "gpio_*", "IRQ_*", "irq_*", "ring_buf_*"]}
  - {means: pause pure, calls: ["i2c_*", "spi_*", "uart_*", "pinctrl_*", "clock_control_*", "pm_*", "dma_*",
                                "net_*", "sensor_*", "adc_*", "pwm_*", "flash_*"]}
  - means: inert
    calls: ["LOG_*", printk, "__ASSERT*", "DT_*", "DEVICE_*", "Z_*", IS_ENABLED, "BIT*", GENMASK, "FIELD_*",
            CLAMP, "ROUND_*", "DIV_ROUND_*", "sys_*_to_*", "find_?sb_set", device_is_ready, "ATOMIC_INIT",
            "__[DI][SM]B", __NOP, "barrier_*", "compiler_barrier", "LL_*", "nrf_*", "NVIC_*", "shell_*"]

patch:
  locks:
    mutex:
      lock: k_mutex_lock({lock}, K_FOREVER);
      unlock: k_mutex_unlock({lock});
      taken_by: [k_mutex_lock]
      argument: "&{name}"
      type: struct k_mutex
      declare: static K_MUTEX_DEFINE({name});
      initialise: k_mutex_init({lock});
      initialised_by: [k_mutex_init]
      include: [zephyr/kernel.h, kernel.h, zephyr.h, zephyr/zephyr.h]
    spinlock:
      level: 1
      masks: interrupt
      saved: k_spinlock_key_t key
      lock: "{saved} = k_spin_lock({lock});"
      unlock: k_spin_unlock({lock}, {saved});
      taken_by: [k_spin_lock, K_SPINLOCK]
      argument: "&{name}"
      type: struct k_spinlock
      declare: static struct k_spinlock {name};
      include: [zephyr/spinlock.h, zephyr/kernel.h, kernel.h, zephyr.h, zephyr/zephyr.h]
    irq_lock:
      level: 1
      masks: interrupt
      builtin: interrupts
      saved: unsigned int key
      lock: "{saved} = irq_lock();"
      unlock: irq_unlock({saved});
      taken_by: [irq_lock]
    semaphore:
      lock: k_sem_take({lock}, K_FOREVER);
      unlock: k_sem_give({lock});
      taken_by: [k_sem_take]
      initialised_by: [k_sem_init]
    scheduler: {level: 1, taken_by: [k_sched_lock]}
  calls:
    quick: [memcpy, memset, memmove, memcmp, strlen, "atomic_*", "sys_*", "BIT*", GENMASK, "FIELD_*", MIN, MAX,
            "LOG_*", "__ASSERT*", "DT_*", IS_ENABLED, k_sem_give, "k_work_submit*", "k_work_*schedule*", "K_*",
            k_timer_start, "k_uptime_*", "k_cycle_get_*", "ring_buf_*", "LL_*", "nrf_*", "*_TO_*"]
    never: ["k_work_*_sync", "k_work_flush*", k_thread_join, k_thread_abort]
    frees: [k_free, free]
    starts: [k_thread_create, k_timer_start, "k_work_submit*", "k_work_*schedule*", irq_enable]
