# When an object belongs to one thread, and which callbacks never meet. Part of the `linux` profile.
# docs/linux.md explains the keys.
version: 1
api:
  # A usage count keeps the device from being suspended. It is raised even if get_sync fails.
  - {means: lock_shared(runtime PM usage count), calls: [pm_runtime_get_sync, pm_runtime_disable]}
  - means: lock_shared(runtime PM usage count) =0 | =negative
    calls: [pm_runtime_resume_and_get]
  - means: lock_shared(runtime PM usage count) =positive | =0 | =negative
    calls: [pm_runtime_get_if_in_use, pm_runtime_get_if_active]
  - {means: unlock(runtime PM usage count), calls: ["pm_runtime_put*", pm_runtime_enable]}
  - {means: lock_shared(RCU), calls: ["rcu_read_lock", rcu_read_lock_sched, srcu_read_lock]}
  - {means: keep_out(softirq) lock_shared(RCU), calls: [rcu_read_lock_bh]}
  - {means: unlock(RCU) let_in(softirq), calls: [rcu_read_unlock_bh]}
  - {means: unlock(RCU), calls: ["rcu_read_unlock*", srcu_read_unlock]}
  - {means: yield, calls: [synchronize_rcu_expedited, synchronize_srcu_expedited]}
  - {means: read(&$1) write(&$1) =&$1, calls: [rcu_replace_pointer]}
  - {means: pure, calls: [kfree_rcu, kvfree_rcu, "this_cpu_*", "__this_cpu_*", "raw_cpu_*", put_cpu_ptr,
                          get_cpu_ptr, per_cpu_ptr, get_cpu, put_cpu, "local_*lock*"]}

framework:
  exclusions:
    user space is frozen:
      source: kernel/power/suspend.c
      # USB drivers and UNIVERSAL_DEV_PM_OPS use their callbacks for runtime PM as well.
      alone: ["*SIMPLE_DEV_PM_OPS($[23])", "*SYSTEM_SLEEP_PM_OPS($*)", "dev_pm_ops.suspend*",
              "dev_pm_ops.resume*", "dev_pm_ops.freeze*", "dev_pm_ops.thaw*", "dev_pm_ops.poweroff*",
              "dev_pm_ops.restore*", "platform_driver.suspend", "platform_driver.resume",
              "pci_driver.suspend", "pci_driver.resume", "pnp_driver.suspend", "pnp_driver.resume",
              "pcmcia_driver.suspend", "pcmcia_driver.resume", "virtio_driver.freeze",
              "virtio_driver.restore", "syscore_ops.suspend", "syscore_ops.resume"]
      # What only a system call leads to. A file's release can come from a kernel thread's last put.
      apart: ["*ATTR*($*)", "*_attribute.show", "*_attribute.store", "bin_attribute.*", "sysfs_ops.*",
              "*_show()", "*_store()", "file_operations.[!r]*", "file_operations.read*", "proc_ops.*",
              "DEFINE_*_ATTRIBUTE($*)", "seq_operations.*", "kernel_param_ops.*", "hwmon_ops.write",
              "hwmon_ops.read*", "iio_info.*", "iio_chan_spec_ext_info.*", "iio_enum.*",
              "iio_buffer_setup_ops.*", "counter_ops.*", "COUNTER_COMP_*($*)", "ethtool_ops.*",
              "net_device_ops.ndo_*ioctl", "v4l2_ioctl_ops.*", "v4l2_file_operations.*",
              "fb_ops.fb_ioctl", "tty_operations.ioctl", "block_device_operations.*ioctl",
              "snd_kcontrol_new.*", "rtc_class_ops.ioctl", "watchdog_ops.ioctl",
              "watchdog_ops.set_timeout"]
    runtime PM usage count:
      source: Documentation/power/runtime_pm.rst
      alone: ["*RUNTIME_PM_OPS($*)", "*RUNTIME_DEV_PM_OPS($*)", "dev_pm_ops.runtime_*"]
    the module is in use:
      source: include/linux/module.h
      alone: ["module_exit($1)"]
      apart: ["file_operations.*", "v4l2_file_operations.*", "block_device_operations.*",
              "watchdog_ops.*", "proto_ops.*", "tty_ldisc_ops.*"]
      if_table_sets: owner
    the module's exports are in use:
      source: kernel/module/main.c
      alone: ["module_exit($1)"]
      apart: ["EXPORT_*SYMBOL*($1)"]

  # Calls that take the object of their first argument out of a container, calls that take
  # something out of the container that is their first argument, and calls that put an object in.
  unlinks: ["list_del*", "hlist_del*", "hash_del*", rb_erase, rb_erase_cached]
  removes: [idr_remove, xa_erase, radix_tree_delete, xchg, rcu_replace_pointer, rcu_assign_pointer,
            RCU_INIT_POINTER, WRITE_ONCE]
  links: ["list_add*", "list_move*", "list_splice*", "list_replace*", "hlist_add*", "hash_add*",
          "rb_link_node*", "rb_insert*", "idr_alloc*", idr_replace, radix_tree_insert, "xa_store*"]
  # Calls and loops that give an object on a list.
  walks: ["*list_*entry*", "*list_for_each*", "hash_for_each*", rb_first, rb_last]
  # Calls that wait for all readers under RCU, or that run a callback after them, and the list
  # operations that such readers expect.
  grace_periods: ["synchronize_rcu*", "synchronize_srcu*", synchronize_net, call_rcu, call_srcu]
  rcu_lists: ["*list_*_rcu", "hash_*_rcu"]
  # Calls that make an object's lock or reference count, which no one else can be using yet.
  makers: ["*mutex_init", "*spin_lock_init", rwlock_init, init_rwsem, seqlock_init, kref_init]
  # Names, with `_` added at both ends, of functions that begin or end the life of what they are given.
  managers: ["*register*", "*_free_*"]
  # Calls that take a reference, those of them that fail if none is left, and calls that drop one.
  gets: ["kref_get*", "refcount_inc*", "refcount_add*", atomic_inc, atomic_inc_not_zero]
  careful_gets: ["*_unless_zero", "*_not_zero"]
  puts: ["kref_put*", "refcount_dec*", refcount_sub_and_test, "atomic_dec_and_*"]
  # Where an open file keeps the driver's object.
  handles: [struct file.private_data]
  # Calls that give this CPU's copy of a variable, and those that keep each context off the CPU.
  per_cpu: [this_cpu_ptr, get_cpu_ptr]
  # Calls that give the copy of the CPU in their last argument, and those that give this CPU.
  any_cpu: [per_cpu_ptr]
  this_cpu: [get_cpu, smp_processor_id]
  keeps_out:
    task: [get_cpu, get_cpu_ptr, preempt_disable, local_lock, "*spin_lock"]
    softirq: [local_bh_disable, "*_lock_bh"]
    interrupt: [local_irq_disable, local_irq_save, "*_lock_irq*"]

  # Flags of a line that other devices may raise. Then, words in a write to a register that show
  # it to be about interrupts, to enable them with a 1, and to mask them with a 1.
  shared_lines: [IRQF_SHARED]
  interrupt_words: ["*_int_*", "*_intr*", "*_inte*", "*_ints_*", "*irq*", "*_ie_*", "*_i[edm]r_*", "*_imsk_*"]
  enabling_words: ["*_en_*", "*enable*", "*unmask*", "*_ie_*", "*_ier_*", "*_inten*", "*_en*set_*"]
  masking_words: ["*_mask*", "*msk_*", "*_dis_*", "*disable*", "*_i[dm]r_*", "*_en*_cl*r_*", "*enclr*"]
