# What `liss learn` must be told of Linux, since no function's body shows it. Part of the `linux`
# profile. docs/learning.md explains the keys.
version: 1
learn:
  public: [include]
  # cmi8330.c calls another chip's `open` from its own, through an array that cannot be followed.
  skip: [Documentation, tools, scripts, samples, usr, rust, include/trace/events,
         include/dt-bindings, "*/asic_reg", sound/isa/cmi8330.c]
  ports: [arch]
  drivers: [MODULE_LICENSE, "module_*_driver", "builtin_*_driver"]
  # Macros that name a function without taking its address.
  mentions: ["*TRACE_EVENT*", "DEFINE_EVENT*", "DECLARE_EVENT*", "BTF_ID*", NOKPROBE_SYMBOL,
             STACK_FRAME_NON_STANDARD, ALLOW_ERROR_INJECTION, "INDIRECT_CALLABLE_DECLARE"]
  # Every other option counts as set. These change what a lock is, or only add checks.
  unset: [CONFIG_PREEMPT_RT, CONFIG_UML, CONFIG_KASAN, CONFIG_KMSAN, CONFIG_KCSAN, CONFIG_DEBUG_VM,
          CONFIG_DEBUG_LIST, CONFIG_DEBUG_OBJECTS, CONFIG_DEBUG_SG, CONFIG_DMA_API_DEBUG,
          CONFIG_DEBUG_VIRTUAL, CONFIG_FAULT_INJECTION, CONFIG_TINY_RCU, CONFIG_TINY_SRCU]

  # Locks.
  single_locks: [rtnl, console_lock]
  asserts: {ASSERT_RTNL: rtnl, WARN_CONSOLE_UNLOCKED: console_lock}
  # The names that the profile's other files have for them.
  aliases:
    rtnl_mutex: rtnl
    console_sem: console_lock
    param_lock: kernel_param_lock
    prepare_lock: clk_prepare_lock
    enable_lock: clk_enable_lock
    struct device.mutex: device_lock
    struct netdev_queue._xmit_lock: netif_tx_lock
    struct net_device.addr_list_lock: netif_addr_lock
    struct fb_info.lock: fb_info_lock
    struct i2c_adapter.bus_lock: i2c_bus_lock
    struct serio.lock: serio_lock
    struct mii_bus.mdio_lock: mdio_lock
    struct spi_controller.io_mutex: spi_io_mutex
    struct tty_port.mutex: tty_port_mutex
    struct watchdog_core_data.lock: watchdog_lock
    struct thermal_cooling_device.lock: cooling_device_lock
    struct backlight_device.update_lock: backlight_update_lock
    struct comedi_device.mutex: comedi_mutex
    struct phy.mutex: phy_mutex
    struct ff_device.mutex: ff_mutex
    reading_mutex: reading_mutex
    dma_list_mutex: dma_list_mutex
  # Objects of which one callback may hold its own lock, and another that of a parent or a child.
  nested_locks: [device_lock, "struct dev_pm_info.*", "struct inode.*", "struct dentry.*"]
  reader_locks: [rw_semaphore, rwlock_t, percpu_rw_semaphore]
  asserts_writer: [lockdep_assert_held_write]
  semaphores: [semaphore]
  lock_makers: [mutex_init, __mutex_init, rt_mutex_init, spin_lock_init, raw_spin_lock_init,
                rwlock_init, init_rwsem, __init_rwsem]

  # Atomic context.
  enters: [spin_lock, "*raw_spin_lock", bit_spin_lock, arch_spin_lock, "*spin_lock_[bin]*[!t]",
           "*spin_trylock*", "read_lock*", "write_lock*", read_trylock, write_trylock,
           "write_seqlock*", "xa_lock*", "xas_lock*", "rcu_read_lock", rcu_read_lock_bh,
           "rcu_read_lock_sched*", "local_irq_disable", "*local_irq_save", local_bh_disable,
           "preempt_disable*", "local_lock", "local_lock_irq*", get_cpu, get_cpu_ptr, get_cpu_var,
           kmap_atomic, pagefault_disable, "*netif_tx_lock*", "*netif_tx_trylock",
           "netif_addr_lock*", "uart_port_lock*", "uart_port_trylock*", serio_pause_rx,
           "*_dec_and_lock*", "guard(*spinlock*)", "guard(*_lock*)", "guard(rcu)", "guard(irq*)",
           "guard(preempt*)", "!*_held", "!*_type", "!*_recursive", "!debug_*", "!*rt_spin_*",
           "!*hwspin_*", "!__bpf_*"]
  leaves: ["*spin_unlock*", "read_unlock*", "write_unlock*", "write_sequnlock*", "xa_unlock*",
           "xas_unlock*", "rcu_read_unlock", rcu_read_unlock_bh, "rcu_read_unlock_sched*",
           local_irq_enable, "*local_irq_restore", local_bh_enable, "preempt_enable*",
           "local_unlock*", put_cpu, put_cpu_ptr, put_cpu_var, kunmap_atomic, pagefault_enable,
           "*netif_tx_unlock*", "netif_addr_unlock*", "uart_port_unlock*",
           "uart_unlock_and_check_sysrq*", serio_continue_rx, "!*_type", "!debug_*", "!*rt_spin_*",
           "!*hwspin_*", "!__bpf_*", "!mmiowb_*", "!*queued_*", "!pv_*", "!arch_mcs_*"]
  tasks: ["SYSCALL_DEFINE*", "COMPAT_SYSCALL_DEFINE*"]

  # Calls that are only made where sleeping is allowed, beside those that `api` says yield.
  sleeps: [might_sleep, might_fault, "mutex_lock*", "rt_mutex_lock*", "ww_mutex_lock*", down,
           down_interruptible, down_killable, down_timeout, down_read, down_read_nested,
           down_read_interruptible, down_read_killable, down_write, down_write_nested,
           down_write_killable, percpu_down_read, percpu_down_write, rtnl_lock, console_lock,
           lock_fb_info, iio_device_claim_direct_mode, i2c_lock_bus, sdio_claim_host,
           v4l2_ctrl_lock, "*_dec_and_mutex_lock", copy_from_user, copy_to_user, get_user, put_user,
           clear_user, strncpy_from_user, "*_copy_from_user*", "*_copy_to_user*", "v[mz]alloc",
           vfree, kvfree, "ioremap*", iounmap, "guard(mutex)", "guard(mutex_intr)",
           "guard(rwsem_*)", "guard(device)", "!*_inatomic", "!*_nofault", "!kmsan_*",
           "!instrument_*"]
  # Those that may never wake.
  blocks: [schedule, io_schedule, "wait_on_bit*", wait_woken]
  allocators: ["k[mzc]alloc*", "__kmalloc*", "kv[mzc]alloc*", "krealloc*", "kmem_cache_*alloc*",
               alloc_page, alloc_pages, __alloc_pages, "*alloc_pages_node", "__get_free_page*",
               get_zeroed_page, mempool_alloc, "dma_alloc_*", "dma_pool_*alloc", might_alloc,
               might_sleep_if, "*alloc_percpu_gfp", "!kmalloc_size_*"]
  flags: [gfp_t]
  sleeping_flags: [GFP_KERNEL, GFP_KERNEL_ACCOUNT, GFP_NOIO, GFP_NOFS, GFP_USER, GFP_HIGHUSER]
  atomic_flags: [GFP_ATOMIC, GFP_NOWAIT]

  # Calls that never sleep and run no driver's callback, and whose bodies are not read: they are
  # assembly, or belong to the compiler, or lead into the scheduler and the console.
  ends: ["__builtin_*", likely, unlikely, barrier, barrier_data, "smp_*mb*", "dma_[rw]mb", mb, rmb,
         wmb, cpu_relax, "[num]delay", "prefetch*", offsetof, "IS_ENABLED", "IS_BUILTIN",
         "IS_REACHABLE", "va_*", typecheck, __same_type, "__chk_*_ptr", static_assert,
         "*compiletime_assert*", _Static_assert, "BUILD_BUG*", "BUG*", "WARN*", "VM_BUG*",
         "VM_WARN*", "DEBUG_NET_WARN*", dump_stack, "lock_is_held*", "lock_acquire*", lock_release,
         "lock_map_*", "RCU_LOCKDEP_WARN", "rcu_read_lock_*held", "instrument_*", "kasan_*",
         "kcsan_*", "kmsan_*", "kmemleak_*", "static_branch_*likely", "static_key_[ft][ar]*e",
         "__acquire", "__release", "*smp_processor_id", preempt_count, "in_interrupt", "in_*irq",
         in_atomic, irqs_disabled, memcpy, memcmp, memchr, memmove, "memset*", memzero_explicit,
         "memcpy_*io", strcpy, strncpy, strlcpy, strscpy, strcmp, strncmp, strlen, strnlen,
         "*[lb]e??_to_cpu", "*[lb]e??_to_cpu[ps]", "cpu_to_[lb]e*", "hton[sl]", "ntoh[sl]",
         "swab[136]*", "__*swab[136h]*", "__ff[sz]", "ff[sz]", "fls*", __fls, "hweight*", do_div,
         min, max, min_t, max_t, "clamp*", abs, ARRAY_SIZE, "__pa", "__va", virt_to_phys,
         phys_to_virt, virt_to_page, page_address, page_to_pfn, pfn_to_page, page_to_phys, sprintf,
         "s[nc]*printf", "vs*printf", "*sscanf", "ktime_get*", get_cycles, csum_partial, csum_fold,
         "csum_tcpudp_*", "ip_fast_csum", test_bit, "read[bwlq]", "read[bwlq]_relaxed",
         "write[bwlq]", "write[bwlq]_relaxed", "__raw_read[bwlq]", "__raw_write[bwlq]",
         "ioread[1368]*", "iowrite[1368]*", "in[bwl]", "in[bwl]_p", "out[bwl]", "out[bwl]_p"]
  logs: ["*printk", "printk_*", pr_cont, "pr_emerg*", "pr_alert*", "pr_crit*", "pr_err*",
         "pr_warn*", "pr_notice*", "pr_info*", "pr_de[bv]*", "dev_emerg*", "dev_crit*",
         "dev_alert*", "dev_err", "dev_err_[or]*", "dev_warn*", "dev_notice*", "dev_info*",
         "dev_*dbg*", "dev_WARN*", "netdev_err*", "netdev_warn*", "netdev_info*", "netdev_dbg",
         "net_*_ratelimited", "print_hex_dump*", "trace_*", "lockdep_*", "drm_dbg*", "DRM_DEBUG*",
         DRM_ERROR, drm_err, "!trace_array_*", "!trace_*_event_call", "!trace_define_*",
         "!trace_seq_*", "!trace_set_*", "!lockdep_unregister_key"]
  # As `ends`, for those that synchronise what they touch.
  atomics: ["atomic*_*", "arch_atomic*", "refcount_[adirs]*[!k]", "*xchg*", "set_bit", "clear_bit*",
            change_bit, "test_and_*_bit*", READ_ONCE, WRITE_ONCE, "smp_load_acquire", "smp_store_*",
            "rcu_dereference*", rcu_access_pointer, rcu_assign_pointer, RCU_INIT_POINTER,
            "this_cpu_*", "__this_cpu_*", "raw_cpu_*", "per_cpu*", "wake_up*", "__wake_up*",
            complete, complete_all, "queue_*work*", "schedule_*work*", "mod_delayed_work*",
            "mod_timer*", "add_timer*", del_timer, timer_delete, "tasklet_*schedule",
            "*raise_softirq*", call_rcu, kfree_rcu, "*spin_is_locked", "get_random_*",
            "!get_random_*_wait", "!atomic_notifier_*", "!*xa_cmpxchg*", "!wake_up_all_idle_cpus"]
  frees: [kfree, kfree_sensitive, kvfree, vfree, kfree_const, "devm_kfree($2)",
          "kmem_cache_free($2)"]

  # The names of calls that register a driver's callbacks, and that undo it.
  registers: ["*_register", "*_register_*", "register_*", "*_add", "*_add_host*"]
  unregisters: ["*unregister*", "*deregister*", "*_del", "*_remove", "*_remove_host"]
  # Calls that let others find a device, and calls that wait until they are done with it.
  publishes: [device_add, device_register, "device_create*", cdev_add, cdev_device_add,
              driver_register, misc_register, "sysfs_create_*", register_netdevice]
  drains: [device_del, device_unregister, device_destroy, cdev_device_del, driver_unregister,
           "synchronize_*", "wait_for_completion*", "wait_event*"]
  # Callbacks that can still run when their device has been unregistered.
  outlive: ["file_operations.*", "vm_operations_struct.*", "*.release", "*.*_release"]
