# How a patch takes a lock in a Linux driver. Part of the `linux` profile; see docs/patches.md.
version: 1
patch:
  declarations_first: true
  locks:
    mutex:
      lock: mutex_lock({lock});
      unlock: mutex_unlock({lock});
      taken_by: ["mutex_lock*", mutex_trylock, "*_and_mutex_lock"]
      argument: "&{name}"
      type: struct mutex
      declare: static DEFINE_MUTEX({name});
      initialise: mutex_init({lock});
      initialised_by: ["*mutex_init"]
      include: [linux/mutex.h]
    spinlock:
      level: 1
      masks: interrupt
      lock: spin_lock_irqsave({lock}, {saved});
      unlock: spin_unlock_irqrestore({lock}, {saved});
      saved: unsigned long flags
      taken_by: ["spin_*lock_irq*"]
      argument: "&{name}"
      type: spinlock_t
      declare: static DEFINE_SPINLOCK({name});
      initialise: spin_lock_init({lock});
      initialised_by: [spin_lock_init]
      include: [linux/spinlock.h]
    spinlock_bh:
      level: 1
      masks: softirq
      lock: spin_lock_bh({lock});
      unlock: spin_unlock_bh({lock});
      taken_by: [spin_lock_bh, spin_trylock_bh]
      initialised_by: [spin_lock_init]
      stronger: spinlock
    plain_spinlock:
      level: 1
      lock: spin_lock({lock});
      unlock: spin_unlock({lock});
      taken_by: [spin_lock, spin_lock_nested, spin_trylock, "*_dec_and_lock"]
      initialised_by: [spin_lock_init]
      stronger: spinlock
    raw_spinlock:
      level: 2
      masks: interrupt
      lock: raw_spin_lock_irqsave({lock}, {saved});
      unlock: raw_spin_unlock_irqrestore({lock}, {saved});
      saved: unsigned long flags
      taken_by: ["raw_spin_*lock_irq*"]
      initialised_by: [raw_spin_lock_init]
    plain_raw_spinlock:
      level: 2
      taken_by: ["raw_spin_*lock*"]
      initialised_by: [raw_spin_lock_init]
      stronger: raw_spinlock
    # A patch takes none of these, but must know that their holder may not sleep.
    spinning:
      level: 1
      taken_by: ["read_*lock*", "write_*lock*", read_seqbegin, "xa_lock*", "*netif_tx_lock*",
                 "netif_addr_lock*", serio_pause_rx]

  calls:
    trust_unknown: false
    quick: [
      # Arithmetic, and macros of the headers.
      "*likely", "BIT*", "GENMASK*", "FIELD_*", "DIV_*", "*ALIGN*", ARRAY_SIZE, offsetof,
      container_of, "IS_*", "PTR_ERR*", "ERR_*", "WARN*", "round*", "min", min_t, "max", max_t,
      "clamp*", abs, swap, "*ffs", ffz, "*fls", ilog2, "hweight*", "*_32_bits", "sign_extend*",
      "div*_[us]64*", do_div, "*_to_cpu", "*_to_cpup", "cpu_to_*", "hton[sl]", "ntoh[sl]",
      "*et_unaligned*", "*_to_jiffies", "jiffies_to_*", "time_*", "ktime_*", "ns_to_*",
      # Memory, atomics and lists.
      "*_ONCE", data_race, "atomic_*", "atomic64_*", "refcount_*", kref_get, kref_read, xchg,
      "cmpxchg*", "*set_bit", "*clear_bit", "*change_bit", "*assign_bit", test_bit, "find_*_bit",
      bitmap_zero, bitmap_fill, bitmap_set, bitmap_clear, bitmap_copy, bitmap_empty, "list_*",
      "hlist_*", "INIT_*LIST_HEAD", memset, memcpy, memmove, memcmp, "memcpy_*io", strlen, strcmp,
      strncmp, strscpy, "s*printf", "sysfs_emit*", ether_addr_copy, kfree, "smp_*mb*", "dma_[rw]mb",
      mb, rmb, wmb, barrier, cpu_relax, "[nu]delay", kfifo_len, "kfifo_is_*", kfifo_in, kfifo_out,
      # Registers that are mapped. A regmap may sit on a bus that sleeps.
      "read[bwlq]", "read[bwlq]_relaxed", "write[bwlq]", "write[bwlq]_relaxed", "__raw_read[bwlq]",
      "__raw_write[bwlq]", "ioread*", "iowrite*", "in[bwl]", "in[bwl]_p", "out[bwl]", "out[bwl]_p",
      "pci_read_config_*", "pci_write_config_*",
      # Getting at the driver's own data, and handing work to others.
      "*_get_drvdata", "*_priv", "to_*", "*_get_clientdata", gpiochip_get_data, dev_name,
      "irq_data_get_*", irqd_to_hwirq, complete, complete_all, reinit_completion, "wake_up*",
      "schedule_*work", queue_work, queue_delayed_work, mod_delayed_work, mod_timer, del_timer,
      timer_pending, tasklet_schedule, napi_schedule, "netif_st[ao][rp]*_queue", netif_wake_queue,
      netif_queue_stopped, netif_running, "netif_carrier_o*", "netif_msg_*", dev_kfree_skb_any,
      dev_kfree_skb_irq, "dma_map_*", "dma_unmap_*", dma_mapping_error, "dma_sync_*",
      disable_irq_nosync, "hrtimer_start*", "hrtimer_forward*", add_timer, cancel_delayed_work,
     
      # Releasing another lock, unless that turns interrupts on.
      "*spin_unlock", "*spin_unlock_irqrestore"]
    never: [
      "*register*", "*request_*irq", "*free_irq", "disable_irq", "synchronize_*", "*_sync",
      "flush_*", "drain_*", "destroy_*", "kthread_*", "tasklet_kill", "tasklet_disable",
      "napi_disable", "*_add_*", "*_del_*", "*_remove*", "*_probe", "pm_runtime_*", "clk_*",
      "regulator_*", "debugfs_*", "sysfs_create*", "device_*_file", "usb_kill_*", "usb_poison_*",
      "netif_r*x*", "netif_receive_*", "netif_tx_disable", "netif_device_*", "napi_gro_*",
      "input_*", kref_put, put_device, "*_for_each*", "*spin_lock_irq", "*spin_unlock_irq"]
    atomic: ["rcu_read_lock*", "local_irq_*", "local_bh_disable", "preempt_disable", "get_cpu*",
             kmap_atomic, "*set_current_state", "prepare_to_wait*", in_interrupt, in_atomic,
             irqs_disabled, GFP_ATOMIC]
    allocates: [kzalloc, kmalloc, kvzalloc, vzalloc, devm_kzalloc, devm_kmalloc]
    frees: ["*free*", "*_put", "put_*"]
    managed: [
      "*_init", "INIT_*", "init_*", timer_setup, "devm_*", "*_set_drvdata", "*_get_drvdata",
      "*_set_clientdata", "dev_err*", "dev_warn*", "dev_info*", dev_dbg, "pr_*", dev_name, "IS_ERR*",
      PTR_ERR, "BIT", GENMASK, ARRAY_SIZE, "read[bwlq]*", "write[bwlq]*", "ioread*", "iowrite*",
      regmap_read, regmap_write, regmap_update_bits, "atomic*_set", "*_property_read_*", memset,
      clk_get_rate, "platform_get_*", "*_to_jiffies", "*likely"]
