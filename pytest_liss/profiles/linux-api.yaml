# What a call into the kernel means. Part of the `linux` profile.
version: 1
api:
  # Locks. Masking interrupts excludes nothing on another CPU. It only keeps a handler from
  # stopping the lock's owner (Documentation/locking/spinlocks.rst).
  - means: lock
    calls: [mutex_lock, mutex_lock_nested, mutex_lock_io, rt_mutex_lock, rt_mutex_lock_nested,
            spin_lock, spin_lock_nested, raw_spin_lock, raw_spin_lock_nested, write_lock, down,
            down_write, down_write_nested, percpu_down_write, write_seqlock, xa_lock]
  - means: keep_out(softirq) lock
    calls: [spin_lock_bh, raw_spin_lock_bh, write_lock_bh, write_seqlock_bh, xa_lock_bh]
  - means: keep_out(interrupt) lock
    calls: [spin_lock_irq, spin_lock_irqsave, spin_lock_irqsave_nested, raw_spin_lock_irq,
            raw_spin_lock_irqsave, write_lock_irq, write_lock_irqsave, write_seqlock_irq,
            write_seqlock_irqsave, xa_lock_irq, xa_lock_irqsave]
  - {means: lock_shared, calls: [read_lock, down_read, down_read_nested, percpu_down_read]}
  - {means: keep_out(softirq) lock_shared, calls: [read_lock_bh]}
  - {means: keep_out(interrupt) lock_shared, calls: [read_lock_irq, read_lock_irqsave]}
  - {means: keep_out(interrupt) lock_shared let_in(interrupt), calls: [read_seqbegin]}
  - means: unlock
    calls: [mutex_unlock, rt_mutex_unlock, spin_unlock, raw_spin_unlock, read_unlock, write_unlock,
            up, up_read, up_write, percpu_up_read, percpu_up_write, write_sequnlock, xa_unlock]
  - means: unlock let_in(softirq)
    calls: [spin_unlock_bh, raw_spin_unlock_bh, read_unlock_bh, write_unlock_bh, write_sequnlock_bh,
            xa_unlock_bh]
  - means: unlock let_in(interrupt)
    calls: [spin_unlock_irq, spin_unlock_irqrestore, raw_spin_unlock_irq, raw_spin_unlock_irqrestore,
            read_unlock_irq, read_unlock_irqrestore, write_unlock_irq, write_unlock_irqrestore,
            write_sequnlock_irq, write_sequnlock_irqrestore, xa_unlock_irq, xa_unlock_irqrestore]
  - {means: keep_out(softirq), calls: [local_bh_disable]}
  - {means: let_in(softirq), calls: [local_bh_enable]}
  - {means: keep_out(interrupt), calls: [local_irq_disable, local_irq_save]}
  - {means: let_in(interrupt), calls: [local_irq_enable, local_irq_restore]}
  # The step of an assertion only names its lock, and is then dropped. See `asserts` in
  # linux-frameworks.yaml.
  - {means: reset, calls: ["lockdep_assert_held*", assert_spin_locked]}
  # A reader that retries until no writer came between is as good as one that keeps writers out.
  - {means: unlock =0, calls: [read_seqretry]}
  - means: lock =0 | =negative
    calls: [mutex_lock_interruptible, mutex_lock_interruptible_nested, mutex_lock_killable,
            mutex_lock_killable_nested, down_interruptible, down_killable, down_timeout,
            down_write_killable]
  - {means: lock_shared =0 | =negative, calls: [down_read_interruptible, down_read_killable]}
  - means: trylock =1 | =0
    calls: [mutex_trylock, rt_mutex_trylock, spin_trylock, raw_spin_trylock, write_trylock,
            down_write_trylock]
  - {means: keep_out(softirq) trylock =1 | =0, calls: [spin_trylock_bh]}
  - means: keep_out(interrupt) trylock =1 | =0
    calls: [spin_trylock_irq, spin_trylock_irqsave, raw_spin_trylock_irqsave]
  - {means: trylock_shared =1 | =0, calls: [read_trylock, down_read_trylock]}
  - {means: trylock =0 | =1, calls: [down_trylock]}
  - means: update($1) lock($2) =1 | update($1) =0
    calls: [atomic_dec_and_lock, atomic_dec_and_mutex_lock, refcount_dec_and_lock,
            refcount_dec_and_mutex_lock, atomic_dec_and_lock_irqsave, refcount_dec_and_lock_irqsave]

  # The frameworks' own locks, under the names that linux-frameworks.yaml gives them.
  - {means: lock(rtnl), calls: [rtnl_lock]}
  - {means: trylock(rtnl) =1 | =0, calls: [rtnl_trylock]}
  - {means: unlock(rtnl), calls: [rtnl_unlock]}
  - {means: lock(netif_tx_lock), calls: [netif_tx_lock, __netif_tx_lock]}
  - {means: unlock(netif_tx_lock), calls: [netif_tx_unlock, __netif_tx_unlock]}
  - {means: keep_out(softirq) lock(netif_tx_lock), calls: [netif_tx_lock_bh, __netif_tx_lock_bh]}
  - {means: unlock(netif_tx_lock) let_in(softirq), calls: [netif_tx_unlock_bh, __netif_tx_unlock_bh]}
  - {means: lock(netif_addr_lock), calls: [netif_addr_lock]}
  - {means: unlock(netif_addr_lock), calls: [netif_addr_unlock]}
  - {means: keep_out(softirq) lock(netif_addr_lock), calls: [netif_addr_lock_bh]}
  - {means: unlock(netif_addr_lock) let_in(softirq), calls: [netif_addr_unlock_bh]}
  - {means: lock(console_lock), calls: [console_lock]}
  - {means: unlock(console_lock), calls: [console_unlock]}
  - {means: lock(fb_info_lock), calls: [lock_fb_info]}
  - {means: unlock(fb_info_lock), calls: [unlock_fb_info]}
  - {means: lock(struct iio_dev.mlock) lock(the IIO mode) =0 | =negative, calls: [iio_device_claim_direct_mode]}
  - {means: unlock(the IIO mode) unlock(struct iio_dev.mlock), calls: [iio_device_release_direct_mode]}
  - {means: lock(i2c_bus_lock), calls: [i2c_lock_bus]}
  - {means: unlock(i2c_bus_lock), calls: [i2c_unlock_bus]}
  - {means: lock(sdio_host), calls: [sdio_claim_host]}
  - {means: unlock(sdio_host), calls: [sdio_release_host]}
  - {means: lock(struct uart_port.lock), calls: [uart_port_lock]}
  - {means: keep_out(interrupt) lock(struct uart_port.lock), calls: [uart_port_lock_irq, uart_port_lock_irqsave]}
  - {means: trylock(struct uart_port.lock) =1 | =0, calls: [uart_port_trylock]}
  - {means: keep_out(interrupt) trylock(struct uart_port.lock) =1 | =0, calls: [uart_port_trylock_irqsave]}
  - {means: unlock(struct uart_port.lock), calls: [uart_port_unlock, uart_unlock_and_check_sysrq]}
  - means: unlock(struct uart_port.lock) let_in(interrupt)
    calls: ["uart_port_unlock_irq*", uart_unlock_and_check_sysrq_irqrestore]
  - {means: lock(v4l2_ctrl_lock), calls: [v4l2_ctrl_lock]}
  - {means: unlock(v4l2_ctrl_lock), calls: [v4l2_ctrl_unlock]}
  - {means: keep_out(interrupt) lock(serio_lock), calls: [serio_pause_rx]}
  - {means: unlock(serio_lock) let_in(interrupt), calls: [serio_continue_rx]}

  # Sleeping and waiting let other threads run. Allocating, copying and bus transfers may sleep
  # too, but no author means them as places where the driver's state is consistent.
  - means: yield
    calls: ["schedule_timeout*", io_schedule_timeout, cond_resched, yield,
            msleep, msleep_interruptible, ssleep, fsleep, "usleep_range*", "wait_on_bit*",
            wait_woken, synchronize_rcu, synchronize_srcu, synchronize_net, rcu_barrier,
            synchronize_irq, flush_work, flush_delayed_work, flush_workqueue, drain_workqueue,
            flush_scheduled_work, destroy_workqueue, cancel_work_sync, cancel_delayed_work_sync,
            kthread_stop, kthread_flush_work, kthread_cancel_work_sync, tasklet_kill, napi_disable,
            free_irq, devm_free_irq, usb_kill_urb, usb_poison_urb, usb_kill_anchored_urbs]
  # A wake-up is lost on a task that is not yet on the queue, or has not yet set its state
  # (include/linux/wait.h, and set_current_state in include/linux/sched.h).
  - {means: yield endless, calls: [schedule, io_schedule]}
  - {means: listen, calls: ["prepare_to_wait*"]}
  - {means: listen(any wake-up), calls: ["*set_current_state"]}
  - {means: read($1) rouse, calls: ["wake_up*", "swake_up*"]}
  - means: listen read(&$1) until($2) endless =0
    calls: [wait_event, wait_event_idle, io_wait_event, swait_event_exclusive]
  - means: listen read(&$1) until($2) endless =0 | yield =negative
    calls: [wait_event_interruptible, wait_event_interruptible_exclusive, wait_event_killable,
            wait_event_freezable, swait_event_interruptible_exclusive]
  - means: until($2) =positive | yield =0
    calls: [wait_event_timeout, wait_event_idle_timeout]
  - means: until($2) =positive | yield =0 | yield =negative
    calls: [wait_event_interruptible_timeout, wait_event_killable_timeout,
            wait_event_freezable_timeout]
  - {means: unlock($3) yield lock($3), calls: ["wait_event*_lock_irq*"]}
  - {means: notify, calls: [complete, complete_all]}
  - {means: yield wait, calls: [wait_for_completion, wait_for_completion_io]}
  - means: yield wait endless =0 | yield =negative
    calls: [wait_for_completion_interruptible, wait_for_completion_killable]
  - means: yield wait =positive | yield =0
    calls: [wait_for_completion_timeout, wait_for_completion_io_timeout]
  - means: yield wait =positive | yield =0 | yield =negative
    calls: [wait_for_completion_interruptible_timeout, wait_for_completion_killable_timeout]
  - {means: read($1), calls: [completion_done]}
  - {means: write($1), calls: [reinit_completion]}
  - {means: abort, calls: [BUG, panic, unreachable]}

  # Atomics and bit operations are single steps (Documentation/atomic_t.txt, atomic_bitops.txt).
  - {means: load($1), calls: ["atomic*_read", "atomic*_read_acquire", smp_load_acquire]}
  - {means: read($1), calls: [refcount_read, kref_read]}
  - {means: "write($1, $2)", calls: ["atomic*_set", "atomic*_set_release", smp_store_release]}
  - {means: write($1), calls: [refcount_set, kref_init]}
  - {means: "add_fetch($1, 1)", calls: ["atomic*_inc", "atomic*_inc_return"]}
  - {means: "sub_fetch($1, 1)", calls: ["atomic*_dec", "atomic*_dec_return"]}
  - {means: "fetch_add($1, 1)", calls: ["atomic*_fetch_inc"]}
  - {means: "fetch_sub($1, 1)", calls: ["atomic*_fetch_dec"]}
  - {means: "add_fetch($2, $1)", calls: ["atomic*_add", "atomic*_add_return"]}
  - {means: "sub_fetch($2, $1)", calls: ["atomic*_sub", "atomic*_sub_return"]}
  - {means: "fetch_add($2, $1)", calls: ["atomic*_fetch_add"]}
  - {means: "fetch_sub($2, $1)", calls: ["atomic*_fetch_sub"]}
  - {means: "fetch_or($2, $1)", calls: ["atomic*_or"]}
  - {means: "fetch_and($2, $1)", calls: ["atomic*_and"]}
  - {means: "add_fetch($1, 1) =is_zero", calls: ["atomic*_inc_and_test"]}
  - {means: "sub_fetch($1, 1) =is_zero", calls: ["atomic*_dec_and_test"]}
  - {means: "sub_fetch($2, $1) =is_zero", calls: ["atomic*_sub_and_test"]}
  - {means: "swap($1, $2)", calls: ["xchg*", "atomic*_xchg*"]}
  - {means: "swap_if($1, $2, $3)", calls: [cmpxchg, cmpxchg64, cmpxchg_acquire, cmpxchg_release,
                                           cmpxchg_relaxed, "atomic*_cmpxchg*"]}
  - {means: "swapped_if($1, *$2, $3)", calls: ["try_cmpxchg*", "atomic*_try_cmpxchg*"]}
  - {means: update($1), calls: ["atomic_*", "atomic64_*", "refcount_*", kref_get,
                                kref_get_unless_zero, "cmpxchg*"]}
  - means: update($2)
    calls: ["atomic*_andnot", "atomic*_xor",
            "atomic*_fetch_xor", "atomic*_fetch_andnot", "atomic*_add_negative",
            "atomic*_add_return_*", "atomic*_sub_return_*", "atomic*_fetch_add_[ar]*",
            "atomic*_fetch_sub_*", "atomic*_fetch_or_*", "atomic*_fetch_and_*", "refcount_add*",
            refcount_sub_and_test, change_bit, assign_bit, test_and_change_bit]
  - {means: "update($1) call($2, $1)", calls: [kref_put]}
  - {means: "load($2, $1)", calls: [test_bit, test_bit_acquire]}
  - {means: "store($2, 1, $1)", calls: [set_bit]}
  - {means: "store($2, 0, $1)", calls: [clear_bit, clear_bit_unlock, clear_and_wake_up_bit]}
  - {means: "swap($2, 1, $1)", calls: [test_and_set_bit, test_and_set_bit_lock]}
  - {means: "swap($2, 0, $1)", calls: [test_and_clear_bit]}
  - {means: "load($2, $1) write($2, 1, $1)", calls: [__set_bit, __test_and_set_bit]}
  - {means: "load($2, $1) write($2, 0, $1)", calls: [__clear_bit, __test_and_clear_bit]}
  - {means: read($2) write($2), calls: [__change_bit, __assign_bit, __test_and_change_bit]}
  - {means: load(&$1), calls: [READ_ONCE]}
  - {means: read(&$1) =&$1, calls: ["rcu_dereference*", rcu_access_pointer, srcu_dereference]}
  - {means: "write(&$1, $2)", calls: [WRITE_ONCE]}
  - {means: write(&$1), calls: [rcu_assign_pointer, RCU_INIT_POINTER]}
  - {means: intended($1), calls: [data_race]}

  # Lists (include/linux/list.h). A list goes by its head, which whoever moves an entry also writes.
  - {means: read($1), calls: [list_empty, list_empty_careful, list_is_singular, hlist_empty,
                              list_is_last, list_is_first, hash_empty, hlist_unhashed, hash_hashed,
                              plist_head_empty, list_count_nodes]}
  - means: read($1) link($1)
    calls: [list_first_entry, list_last_entry, list_first_entry_or_null, list_first_or_null_rcu,
            plist_first_entry, plist_last_entry]
  # The prelude's iterators say with this which list they walk.
  - {means: "link($2, $1) =$1", calls: [list_holding]}
  - {means: write($1), calls: [INIT_LIST_HEAD, INIT_HLIST_HEAD, hash_init, plist_head_init]}
  - means: read($1) write($1) relink($1)
    calls: [list_del, list_del_init, list_del_init_careful, list_del_rcu, __list_del_entry,
            hlist_del, hlist_del_init, hlist_del_rcu, hlist_del_init_rcu, hash_del, hash_del_rcu,
            list_replace, list_replace_rcu, hlist_replace_rcu, list_swap, list_rotate_left]
  - {means: "read($1) write($1) link($2, $1)", calls: [hash_add, hash_add_rcu]}
  - means: read($2) write($2) relink($2) link($1, $2)
    calls: [list_add, list_add_tail, list_add_rcu, list_add_tail_rcu, hlist_add_head,
            hlist_add_head_rcu, hlist_add_tail_rcu, "hlist_add_before*", "hlist_add_behind*",
            plist_add]
  - means: read($1) write($1) relink($1) read($2) write($2) link($1, $2)
    calls: [list_move, list_move_tail]
  - {means: read($2) write($2), calls: [list_splice, list_splice_tail, plist_del, plist_requeue]}
  - means: read($1) write($1) read($2) write($2)
    calls: ["list_splice*_init*", list_replace_init, list_cut_position, list_cut_before,
            list_rotate_to_front, list_bulk_move_tail, hlist_move_list, "skb_queue_splice*"]
  - {means: read($2) write($2) call($3), calls: [list_sort]}

  # A kfifo needs no lock between one producer and one consumer (include/linux/kfifo.h), so its
  # two ends are two locations.
  - means: read($1.in) write($1.in)
    calls: [kfifo_put, kfifo_from_user, kfifo_dma_in_finish]
  - {means: read($1.in) read($2) write($1.in), calls: [kfifo_in]}
  - means: read($1.out) write($1.out)
    calls: ["kfifo_skip*", kfifo_to_user, kfifo_reset_out, kfifo_dma_out_finish]
  - {means: read($1.out) write($2) write($1.out), calls: [kfifo_get, kfifo_out]}
  - {means: read($1.out) write($2), calls: [kfifo_peek, kfifo_out_peek]}
  - {means: write($1.in) write($1.out), calls: [kfifo_reset, kfifo_init, kfifo_alloc]}
  - means: lock($4) read($1.in) read($2) write($1.in) unlock($4)
    calls: ["kfifo_in_*locked*"]
  - means: lock($4) read($1.out) write($2) write($1.out) unlock($4)
    calls: ["kfifo_out_*locked*"]

  # Other containers that leave locking to their user.
  - {means: read($1), calls: [skb_queue_len, skb_queue_empty, skb_peek, skb_peek_tail, "find_*_bit",
                              bitmap_empty, bitmap_full, bitmap_weight, "bitmap_find_next_zero_area*",
                              idr_find, idr_is_empty, "rb_first*", rb_last,
                              RB_EMPTY_ROOT, "radix_tree_*lookup*", cpumask_empty, cpumask_weight,
                              cpumask_first]}
  - {means: write($1), calls: [bitmap_zero, bitmap_fill, cpumask_clear, cpumask_setall, linkmode_zero]}
  - means: read($1) write($1)
    calls: [bitmap_set, bitmap_clear, "bitmap_*_region", "idr_alloc*", idr_remove, idr_replace,
            idr_destroy, radix_tree_insert, "radix_tree_delete*", radix_tree_tag_set,
            radix_tree_tag_clear, __xa_store, __xa_erase, __xa_insert, "__xa_alloc*", __xa_cmpxchg,
            __skb_queue_tail, __skb_queue_head, __skb_queue_after, __skb_queue_before, __skb_dequeue,
            __skb_dequeue_tail, __skb_queue_purge, bio_list_add, bio_list_add_head, bio_list_pop,
            bio_list_get, bio_list_merge, "ewma_*_add", __ptr_ring_produce, "seq_buf_p*"]
  - means: read($2) write($2)
    calls: ["rb_insert_color*", "rb_erase*", "rb_insert_augmented*", rb_add, rb_add_cached,
            rb_find_add, interval_tree_insert, interval_tree_remove, __skb_unlink,
            __cpumask_set_cpu, __cpumask_clear_cpu, linkmode_set_bit, linkmode_clear_bit,
            linkmode_mod_bit]
  # Only one thread at a time may take single entries (include/linux/llist.h).
  - {means: read($1.first) write($1.first), calls: [llist_del_first]}
  - {means: read($1) read($2) write($2), calls: ["idr_get_next*"]}
  - {means: read($3) write($3), calls: ["rb_replace_node*"]}
  - {means: write($3), calls: ["rb_link_node*"]}
  - means: read($2) read($3) write($1)
    calls: [bitmap_and, bitmap_or, bitmap_xor, bitmap_andnot, cpumask_and, cpumask_or, cpumask_xor,
            cpumask_andnot, linkmode_and, linkmode_or, linkmode_andnot]
  - means: read($2) write($1)
    calls: [bitmap_copy, bitmap_complement, "bitmap_shift_*", "bitmap_from_arr*", "bitmap_to_arr*",
            cpumask_copy, linkmode_copy]
  - {means: read($1) write($1) call($4), calls: [sort, sort_r]}

  # Objects that lock themselves, but must be made first. See `constructors` in
  # linux-frameworks.yaml.
  - means: write($1)
    calls: [mutex_init, spin_lock_init, raw_spin_lock_init, rwlock_init, init_rwsem,
            init_completion, init_waitqueue_head, INIT_WORK, INIT_DELAYED_WORK, INIT_DEFERRABLE_WORK,
            timer_setup, hrtimer_init, tasklet_setup, tasklet_init, skb_queue_head_init]
  - {means: "write($1) semaphore($2, many, $1)", calls: [sema_init]}
  - {means: write($2), calls: [devm_mutex_init, devm_work_autocancel, devm_delayed_work_autocancel]}
  - means: read($1) keep($1)
    calls: [schedule_work, schedule_delayed_work, mod_timer, tasklet_schedule, tasklet_hi_schedule,
            "hrtimer_start*", skb_queue_tail, skb_dequeue]
  - {means: read($2) keep($2), calls: [queue_work, queue_delayed_work, mod_delayed_work]}

  # Memory.
  - means: alloc
    calls: ["k[mzc]alloc*", "kv[mzc]alloc*", "v[mz]alloc*", "devm_k[mzc]alloc*", "drmm_k[mzc]alloc*",
            kasprintf, memdup_user, memdup_user_nul, kmem_cache_alloc,
            kmem_cache_zalloc, mempool_alloc, dma_alloc_coherent, dmam_alloc_coherent,
            dma_pool_alloc, dma_pool_zalloc, bitmap_zalloc, __get_free_page, __get_free_pages,
            get_zeroed_page, usb_alloc_coherent]
  - {means: write($1), calls: [kfree, kfree_sensitive, kvfree, vfree, memset, memzero_explicit,
                               "memset[136]*", eth_zero_addr, eth_broadcast_addr]}
  - {means: alloc read($1), calls: [kmemdup, kmemdup_nul, kstrdup, kstrndup]}
  - {means: write($2), calls: [devm_kfree, kmem_cache_free]}
  - {means: read($2) write($1), calls: [ether_addr_copy, memcpy_and_pad, uuid_copy, guid_copy]}
  - {means: read($2), calls: ["*copy_to_user", skb_put_data]}
  - {means: read($1), calls: [copy_to_iter, "get_unaligned*", "*_to_cpup"]}
  - {means: write($2), calls: ["put_unaligned*"]}
  - {means: read($1) write($1), calls: ["[lb]e*_add_cpu", "[lb]e*_to_cpus", "cpu_to_[lb]e??s",
                                        "*p_replace_bits"]}
  - {means: read(&$1) write(&$1), calls: [do_div, sector_div]}
  - {means: write($1), calls: ["ktime_get_*ts64"]}
  - {means: write(&$1), calls: [get_user, __get_user]}
  - {means: read(&$1) read(&$2) write(&$1) write(&$2), calls: [swap]}

  # Text and buffers are written a byte at a time (lib/string.c, lib/vsprintf.c, lib/kstrtox.c).
  - means: read($2) fill($1)
    calls: [memcpy, memmove, "str*cpy", strscpy_pad, strtomem, strtomem_pad, hex2bin, bin2hex]
  - {means: read($2) read($1) fill($1), calls: [strcat, strncat, strlcat]}
  - {means: read($1) write($1), calls: [strsep, strreplace]}
  - {means: "read($1) write($1) =?$1", calls: [strim, strstrip]}
  - {means: read($1) read($2), calls: [memcmp, "str*cmp", sysfs_streq, "ether_addr_equal*"]}
  - {means: read($1), calls: [strlen, strnlen, strspn, strcspn, "simple_strto*"]}
  - {means: "read($1) =?$1", calls: ["str*chr", strstr, strnstr, strpbrk, memchr, skip_spaces]}
  - {means: read($3...) fill($1), calls: [sprintf, vsprintf]}
  - {means: read($4...) fill($1), calls: [snprintf, scnprintf, vsnprintf, vscnprintf]}
  - {means: read($1) fill($5), calls: [hex_dump_to_buffer]}
  - {means: read($3...), calls: [sysfs_emit]}
  - {means: read($4...), calls: [sysfs_emit_at]}
  - {means: read($1) write($3...), calls: [sscanf]}
  - {means: read($1) write($2), calls: [kstrtobool, strtobool, mac_pton, cpulist_parse, cpumask_parse,
                                        bitmap_parselist, get_option, match_int, match_uint, match_hex, match_u64]}
  - {means: read($1) write($3), calls: ["kstrto*", bitmap_parse, "bitmap_parse*_user"]}
  - {means: write($3), calls: [kstrtobool_from_user, "of_property_read_[us]*",
                               "device_property_read_[us]*", "fwnode_property_read_[us]*",
                               div_u64_rem, div_s64_rem, div64_u64_rem, "check_*_overflow"]}
  - {means: write($4), calls: ["kstrto*_from_user", "of_property_read_*_index"]}
  - means: fill($1)
    calls: ["*copy_from_user", strncpy_from_user, "copy_from_iter*",
            memcpy_fromio, get_random_bytes, eth_random_addr, get_task_comm]
  - {means: read($2), calls: [memcpy_toio]}
  - {means: read($4) read($3) write($3), calls: [simple_read_from_buffer]}
  - {means: read($4) fill($1) read($3) write($3), calls: [memory_read_from_buffer]}
  - {means: fill($1) read($3) write($3), calls: [simple_write_to_buffer]}

  # A bus transfer reads or fills the buffer that it is given.
  - {means: fill($2), calls: [i2c_master_recv, spi_read, "ioread*_rep", "ins[bwl]", "reads[bwlq]",
                              sdio_readsb, sdio_memcpy_fromio, skb_copy_from_linear_data]}
  - {means: read($2), calls: [i2c_master_send, spi_write, "iowrite*_rep", "outs[bwl]", "writes[bwlq]"]}
  - {means: fill($3), calls: [i2c_smbus_read_block_data, skb_copy_bits, "sg_*copy_to_buffer"]}
  - {means: fill($4), calls: ["i2c_smbus_read_i2c_block_data*"]}
  - {means: read($2) fill($4), calls: [spi_write_then_read]}
  - {means: read(*$2.tx_buf) fill(*$2.rx_buf), calls: [spi_sync_transfer]}
  - {means: read(*$2.buf), calls: [i2c_transfer, __i2c_transfer]}
  - {means: read($3) write($3) write($5), calls: [usb_bulk_msg, usb_interrupt_msg]}
  - {means: read($7) write($7), calls: [usb_control_msg]}
  - {means: read($7), calls: [usb_control_msg_send]}
  - {means: fill($7), calls: [usb_control_msg_recv]}

  # Registers.
  - {means: io_read($1), calls: ["read[bwlq]", "read[bwlq]_relaxed", "__raw_read[bwlq]", "ioread8",
                                 ioread16, ioread32, "ioread??be", ioread64, "ioread64_??_??", "in[bwl]", "in[bwl]_p"]}
  - {means: io_write($2), calls: ["write[bwlq]", "write[bwlq]_relaxed", "__raw_write[bwlq]", "iowrite8",
                                  iowrite16, iowrite32, "iowrite??be", iowrite64, "iowrite64_??_??", "out[bwl]", "out[bwl]_p",
                                  regmap_write,
                                  regmap_update_bits, regmap_write_bits, regmap_set_bits,
                                  regmap_clear_bits, "i2c_smbus_write_*_data",
                                  i2c_smbus_write_word_swapped, "pci_write_config_*"]}
  - {means: read($4) io_write($2), calls: ["i2c_smbus_write_*block_data"]}
  - {means: read($3) io_write($2), calls: [regmap_bulk_write, regmap_raw_write, regmap_noinc_write]}
  - {means: io_read($2) write($3), calls: [regmap_read, regmap_bulk_read, regmap_raw_read,
                                           regmap_noinc_read, "pci_read_config_*"]}
  - {means: io_read($2), calls: [i2c_smbus_read_byte_data, i2c_smbus_read_word_data,
                                 i2c_smbus_read_word_swapped]}

  # A registration that fails starts nothing.
  - means: =0 | =negative
    calls: [request_irq, request_threaded_irq, devm_request_irq, devm_request_threaded_irq,
            usb_submit_urb, register_netdev, register_netdevice, devm_register_netdev, register_candev,
            misc_register, cdev_add, cdev_device_add, usb_register_dev, register_framebuffer,
            iio_device_register, devm_iio_device_register, input_register_device, i2c_add_adapter,
            i2c_add_numbered_adapter, devm_i2c_add_adapter, "*spi_register_controller",
            "*spi_register_master", "*gpiochip_add_data", video_register_device,
            video_register_device_no_warn, uart_add_one_port,
            "*watchdog_register_device", devm_rtc_register_device, mmc_add_host, scsi_add_host,
            "*led_classdev_register", "*dma*async_device_register", sysfs_create_group,
            sysfs_create_groups, sysfs_create_file, device_create_file, devm_device_add_group,
            counter_add, devm_counter_add, "*mbox_controller_register", "*pwmchip_add"]
  - means: =positive | =negative
    calls: [kthread_run, kthread_create, "*hwmon_device_register*", "*power_supply_register",
            "*cooling_device_register", "*ptp_clock_register", "*backlight_device_register"]
  - {means: =$1<0, calls: [IS_ERR, IS_ERR_VALUE]}
  - {means: =$1<=0, calls: [IS_ERR_OR_NULL]}
  - {means: =$1, calls: [PTR_ERR, ERR_PTR, ERR_CAST, WARN_ON, WARN_ON_ONCE, WARN, WARN_ONCE]}
  - {means: quiet =$2, calls: [dev_err_probe]}

  # Calls that run the function they are given before they return.
  - {means: call($2), calls: [idr_for_each, single_open, pci_walk_bus, pcmcia_loop_config,
                              smp_call_function_single, rhashtable_free_and_destroy]}
  - {means: call($3), calls: ["device_for_each_child*", device_find_child,
                              "ieee80211_iterate_active_*", acpi_walk_resources]}
  - {means: call($4), calls: [bus_for_each_dev, bus_for_each_drv, bus_find_device, class_find_device,
                              class_for_each_device, driver_for_each_device, uart_console_write,
                              acpi_walk_namespace, comedi_timeout]}
  - {means: call($1), calls: ["read*_poll_timeout*", dmi_walk, on_each_cpu]}

  # What a log line or an assertion reads decides nothing.
  - means: quiet
    calls: [printk, "printk_*", "pr_*", "dev_emerg*", "dev_crit*", "dev_alert*", "dev_err*",
            "dev_warn*", "dev_notice*", "dev_info*", "dev_printk*", "dev_WARN*", "*_dbg", "*_dbg_*",
            "*_vdbg", "*_debug", "*_err", "*_warn", "netdev_info*", netif_info, v4l2_info, hid_info,
            "*printk", "*_DBG", "*DEBUG*", "DBG*", "DRM_*ERROR", "DRM_INFO*", "DRM_WARN*",
            "print_hex_dump*", "trace_*", "BUG_ON", "*_BUG_ON", "BUILD_BUG*", "lockdep_*",
            "might_*", seq_printf, seq_puts, seq_putc]

  - {means: inert, calls: ["*_init", "INIT_*", "init_*", "*_destroy", "sg_*", virt_to_phys]}
  # What these do to their arguments differs from one to the next.
  - means: learned
    calls: ["of_*", "fwnode_*", "device_property_*", "platform_get_*", "dma_*", "pci_*", "skb_*",
            "eth_*", "is_*_ether_addr", "ktime_*", "div*_[us]64*", "*_register", "atomic_notifier_*",
            "*_until_err", "*_wb_err", "vmalloc_to_*", kmalloc_size_roundup, bitmap_next_set_region]
  # These give a number when they succeed.
  - {means: pure, calls: ["*register_chrdev", "register_sound_*", serial8250_register_8250_port,
                          tc_setup_cb_add, register_trace_event]}
  - {means: poll, calls: ["kthread_should_*"]}

  # Calls that touch none of the driver's own data, or that lock what they touch themselves.
  - means: pure
    calls: ["*_is_locked", "*_wait_queue", finish_wait, poll_wait, "*signal_pending",
            "rcu_read_*lock*",
            "local_irq_*", "local_bh_*", "preempt_*", "smp_*mb*", "dma_[rw]mb", mb, rmb, wmb, barrier,
            cpu_relax, "[num]delay", "*_drvdata", "*_drvdata_*", "*_clientdata", "*_intfdata",
            "*_adapdata", "*_subdevdata", "*_platdata", "*_get_data", "*_priv", "to_*", "from_*",
            "*_to_cpu", "cpu_to_*", "hton[sl]", "ntoh[sl]",
            "*_to_jiffies", "jiffies_to_*", "time_*", "ns_to_*",
            "DIV_*", "FIELD_*", "*ALIGN*", round_up, round_down, roundup, rounddown, "round*_pow_of_two",
            "round_jiffies*", min, min3, min_t, min_not_zero, max, max3, max_t, "clamp*", abs, ffs,
            fls, __ffs, ilog2, "hweight*", "*_32_bits", "sign_extend*", put_user, capable, dev_name,
            "resource_size", "*ioremap*", iounmap, "clk_*", "devm_clk_*", "*regulator_*", "*reset_control_*", "*gpiod_*",
            "pm_runtime_*", "*kfree_skb*", "*alloc_skb*",
            "netif_*", "kfifo_*", "ida_*", "xa_*", "input_report_*", input_sync,
            "i2c_smbus_*", i2c_check_functionality, "spi_sync*",
            "usb_*pipe", "usb_*_urb", "debugfs_*", get_device,
            put_device, try_module_get, module_put, "schedule_*work_on",
            "queue_*work_on", cancel_delayed_work, "*_timer", "*_timer_sync", "timer_*",
            "hrtimer_*", "tasklet_*", "napi_*", "enable_irq*", "disable_irq*",
            "*_unregister", "*_deregister", "unregister_*", "*_unregister_*", "*_del_adapter",
            "BIT*", "GENMASK*", "PTR_ERR_OR_ZERO", IS_ENABLED, IRQ_RETVAL, MKDEV, MAJOR, MINOR, iminor,
            struct_size, array_size, "CIRC_*", "PCI_*", "NL_SET_ERR_MSG*", net_ratelimit,
            smp_processor_id, "cpus_read_*lock", "*_alloc", "*_allocate_device", "*_workqueue",
            "*request_*region", "release_*region", "*_firmware", "devm_add_action*", "devm_regmap_*",
            "device_*_wakeup*", "device_get_match_data", "dev_set_name", "*_remove_file",
            "sysfs_remove_*", "input_set_*", input_event, "irq_*", "irqd_*", "generic_handle_*irq",
            handle_nested_irq, "vb2_*", "v4l2_ctrl_new_*", "media_entity_*", "iio_push_*",
            iio_trigger_notify_done, power_supply_changed, rtc_update_irq, "tty_flip_*", "usb_get_*",
            "usb_put_*", "usb_endpoint_*", interface_to_usbdev, free_netdev,
            "free_page*", page_address, get_order]
