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
      initialiser: __MUTEX_INITIALIZER({name})
      initialised_by: ["*mutex_init"]
      guard: mutex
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
      initialiser: __SPIN_LOCK_UNLOCKED({name})
      initialised_by: [spin_lock_init]
      guard: spinlock_irqsave
      include: [linux/spinlock.h]
    spinlock_bh:
      level: 1
      masks: softirq
      lock: spin_lock_bh({lock});
      unlock: spin_unlock_bh({lock});
      taken_by: [spin_lock_bh, spin_trylock_bh]
      guard: spinlock_bh
      initialised_by: [spin_lock_init]
      stronger: spinlock
    plain_spinlock:
      level: 1
      lock: spin_lock({lock});
      unlock: spin_unlock({lock});
      taken_by: [spin_lock, spin_lock_nested, spin_trylock, "*_dec_and_lock"]
      guard: spinlock
      initialised_by: [spin_lock_init]
      stronger: spinlock
    raw_spinlock:
      level: 2
      masks: interrupt
      lock: raw_spin_lock_irqsave({lock}, {saved});
      unlock: raw_spin_unlock_irqrestore({lock}, {saved});
      saved: unsigned long flags
      taken_by: ["raw_spin_*lock_irq*"]
      guard: raw_spinlock_irqsave
      initialised_by: [raw_spin_lock_init]
    plain_raw_spinlock:
      level: 2
      lock: raw_spin_lock({lock});
      unlock: raw_spin_unlock({lock});
      taken_by: ["raw_spin_*lock*"]
      guard: raw_spinlock
      initialised_by: [raw_spin_lock_init]
      stronger: raw_spinlock
    rwlock:
      level: 1
      masks: interrupt
      lock: write_lock_irqsave({lock}, {saved});
      unlock: write_unlock_irqrestore({lock}, {saved});
      lock_shared: read_lock_irqsave({lock}, {saved});
      unlock_shared: read_unlock_irqrestore({lock}, {saved});
      saved: unsigned long flags
      taken_by: ["{read,write}_lock_irq{,save}"]
      initialised_by: [rwlock_init]
    rwlock_bh:
      level: 1
      masks: softirq
      lock: write_lock_bh({lock});
      unlock: write_unlock_bh({lock});
      lock_shared: read_lock_bh({lock});
      unlock_shared: read_unlock_bh({lock});
      taken_by: ["{read,write}_lock_bh"]
      initialised_by: [rwlock_init]
      stronger: rwlock
    plain_rwlock:
      level: 1
      lock: write_lock({lock});
      unlock: write_unlock({lock});
      lock_shared: read_lock({lock});
      unlock_shared: read_unlock({lock});
      taken_by: ["{read,write}_{,try}lock"]
      initialised_by: [rwlock_init]
      stronger: rwlock
    rw_semaphore:
      lock: down_write({lock});
      unlock: up_write({lock});
      lock_shared: down_read({lock});
      unlock_shared: up_read({lock});
      taken_by: ["down_{read,write}*"]
      initialised_by: [init_rwsem]
    semaphore:
      lock: down({lock});
      unlock: up({lock});
      taken_by: ["down{,_interruptible,_killable,_timeout,_trylock}"]
      initialised_by: [sema_init]
    # A patch takes none of these, but must know that their holder may not sleep.
    spinning:
      level: 1
      taken_by: ["write_seqlock*", read_seqbegin, "xa_lock*", "*netif_tx_lock*", "netif_addr_lock*",
                 serio_pause_rx, "uart_port_*lock*"]

  calls:
    trust_unknown: false
    # Each is named in full: that one function of a family never sleeps says nothing of the next.
    quick: [
      # Arithmetic, and macros of the headers.
      "{,un}likely", "BIT{,_ULL,_MASK,_WORD,S_TO_LONGS}", "GENMASK{,_ULL}", "FIELD_{GET,PREP,FIT,MAX}",
      "DIV_ROUND_{UP,DOWN,CLOSEST}{,_ULL}", "{,PAGE_,PTR_}ALIGN", ALIGN_DOWN, IS_ALIGNED, ARRAY_SIZE,
      offsetof, container_of, "IS_{ERR,ERR_OR_NULL,ERR_VALUE,ENABLED}", "PTR_ERR{,_OR_ZERO}",
      "ERR_{PTR,CAST}", "WARN{,_ON}{,_ONCE}", BUG_ON, "round{,_}{up,down}", "round{up,down}_pow_of_two",
      "{min,max}{,_t,3}", "clamp{,_t,_val}", abs, swap, "{,__}{ffs,fls}{,64}", ffz, ilog2, is_power_of_2,
      "hweight{8,16,32,64,_long}", "{upper,lower}_{16,32}_bits", "sign_extend{32,64}",
      "div{,64}_{u,s}64{,_rem}", do_div, mult_frac, "{le,be}{16,32,64}_to_cpu{,p,s}",
      "cpu_to_{le,be}{16,32,64}{,s}", "{hton,ntoh}{s,l}", "swab{16,32,64}", IRQ_RETVAL,
      "{get,put}_unaligned{,_le16,_le32,_le64,_be16,_be24,_be32,_be64}", "{m,u,n}secs_to_jiffies",
      "jiffies_to_{m,u,n}secs", "time_{after,before}{,_eq}", "time_is_{after,before}_jiffies",
      "ktime_get{,_real,_boottime}{,_ns,_seconds,_ts64}", "ktime_{add,sub}{,_ns,_us,_ms}",
      "ktime_to_{ns,us,ms}", "ktime_{set,compare,after,before,us_delta,ms_delta}", "{ns,ms}_to_ktime",
      ns_to_timespec64, timespec64_to_ns, "CIRC_{CNT,SPACE}{,_TO_END}", "i{minor,major}", MINOR, MAJOR,
      "kstrto{int,uint,l,ul,ll,ull,u8,u16,u32,u64,s8,s16,s32,s64,bool}", "simple_strto{l,ul}", sscanf,
      # Memory, atomics and lists.
      "{READ,WRITE}_ONCE", data_race, xchg, cmpxchg, "smp_{load_acquire,store_release}",
      "atomic{,64,_long}_{read,set,xchg,cmpxchg,or,and,andnot,xor,add_unless,inc_not_zero}",
      "atomic{,64,_long}_{,fetch_}{add,sub,inc,dec}{,_return,_and_test}", atomic_dec_if_positive,
      "refcount_{read,set,inc,dec,inc_not_zero,dec_and_test}", "kref_{get,read,init}",
      "{,__}{,test_and_}{set,clear,change}_bit", "{,__}assign_bit", test_bit,
      "find_{first,next}{,_zero}_bit", "bitmap_{zero,fill,set,clear,copy,empty,full,weight,and,or}",
      "list_{add,add_tail,del}{,_rcu}", "list_{del_init,move,move_tail,empty,is_last,is_singular}",
      "list_{,first_,last_,next_,prev_}entry", list_first_entry_or_null, "list_splice{,_tail}{,_init}",
      "hlist_{add_head,del,del_init}{,_rcu}", hlist_empty, "INIT_{,H}LIST_HEAD",
      list_holding,
      "mem{set,cpy,move,cmp,chr}", "memcpy_{from,to}io", memset_io, "str{,n}{len,cmp,cpy,casecmp}",
      "str{s,l}cpy", "str{chr,str}", "{s,sn,scn}printf", "sysfs_emit{,_at}", sysfs_streq,
      ether_addr_copy, "idr_{find,remove}", kfree, kmem_cache_free, "{,smp_,dma_}{,r,w}mb",
      "smp_mb__{before,after}_atomic", barrier, cpu_relax, "{n,u}delay",
      "kfifo_{len,avail,is_empty,is_full,in,out,put,get,reset}",
      # The log (Documentation/core-api/printk-basics.rst).
      printk, "{pr,dev,netdev,netif}_{emerg,alert,crit,err,warn,notice,info}{,_once,_ratelimited}",
      "{dev,netdev,netif}_{dbg,vdbg}{,_ratelimited}", "pr_{debug,devel,cont}", "{net,printk}_ratelimit",
      "lockdep_assert_held", assert_spin_locked, "seq_{printf,puts,putc}",
      # Registers that are mapped. A regmap may sit on a bus that sleeps.
      "{read,write}{b,w,l,q}{,_relaxed}", "__raw_{read,write}{b,w,l,q}", "{in,out}{,s}{b,w,l}{,_p}",
      "io{read,write}{8,16,32,64}{,be,_rep}", "pci_{read,write}_config_{byte,word,dword}",
      "{in,out}_{8,be16,be32,le16,le32}", "gpio{,d}_{get,set}_value",
      "read{b,w,l,q}{,_relaxed}_poll_timeout_atomic",
      # Getting at the driver's own data.
      "{dev,platform,pci,spi,input,hid,serio,video,watchdog,tty}_get_drvdata", "{netdev,iio,shost,mmc}_priv",
      "to_{i2c_client,platform_device,pci_dev,spi_device,usb_interface,net_dev,delayed_work}",
      "to_sensor_dev_attr{,_2}", dev_to_iio_dev, from_timer, from_tasklet, i2c_get_clientdata,
      usb_get_intfdata, "usb_get_serial{,_port}_data", video_drvdata, gpiochip_get_data, dev_name,
      "irq_data_get_irq_chip_data", irqd_to_hwirq, "usb_{snd,rcv}{ctrl,bulk,int,isoc}pipe",
      "usb_fill_{control,bulk,int}_urb", "usb_{,un}anchor_urb", "sg_{dma_address,dma_len,next,virt}",
      # Handing work to others.
      "complete{,_all}", reinit_completion, "wake_up{,_interruptible}{,_all}", wake_up_process,
      waitqueue_active, "{schedule,queue}{,_delayed}_work", "{mod,cancel}_delayed_work", kill_fasync,
      "{mod,del,add}_timer", timer_pending, "tasklet{,_hi}_schedule", "{,__}napi_schedule",
      napi_schedule_prep, "hrtimer_{start,forward,forward_now}", disable_irq_nosync,
      "netif_{start,stop,wake}_{,sub}queue", "netif_{queue_stopped,running,trans_update}",
      "netif_carrier_{on,off,ok}", "dev_{kfree,consume}_skb_{any,irq}", "{,netdev_,dev_}alloc_skb_ip_align",
      "{netdev,dev}_alloc_skb", "skb_{put,put_data,push,pull,reserve,trim,headlen,tailroom,peek}",
      "{,__}skb_{queue_tail,queue_head,dequeue}", "skb_queue_{len,empty}", eth_type_trans,
      "dma_{,un}map_{single,page,sg}", dma_mapping_error, "dma_sync_{single,sg}_for_{cpu,device}",
      power_supply_changed, "tty_insert_flip_{char,string}", tty_flip_buffer_push,
      "pm_runtime_{mark_last_busy,get_noresume,put_noidle}",
      # Releasing another lock, unless that turns interrupts on.
      "{,raw_}spin_unlock{,_irqrestore}"]
    sleeps: [
      "{m,s,f}sleep", msleep_interruptible, "usleep_range*", "schedule_timeout*", cond_resched,
      "might_sleep*", "wait_*_timeout", "read*_poll_timeout", regmap_read_poll_timeout,
      "copy_{from,to}_user", "{,__}{get,put}_user", "memdup_user*", "*_from_user", clear_user,
      "simple_{read_from,write_to}_buffer", "v{m,z}alloc*", vfree, kvfree, "ioremap*", iounmap,
      dma_free_coherent, "i2c_smbus_*", "i2c_master_{send,recv}", i2c_transfer, "spi_sync*",
      "spi_{read,write,write_then_read,w8r8,w8r16}", "usb_{control,bulk,interrupt}_msg*",
      usb_set_interface, usb_clear_halt, "*_cansleep", "*request_firmware", release_firmware,
      "acpi_evaluate_*", "acpi_execute_*", "ec_{read,write}", "hid_hw_{raw_request,output_report}"]
    blocks: ["wait_event*", "wait_for_completion*", schedule, "wait_on_bit*"]
    waits: ["wait_event*", "wait_for_completion*", "swait_event*"]
    wakes: ["wake_up*", "swake_up*", "complete{,_all}"]
    reenters: ["*register*"]
    sleeping_flags: [GFP_KERNEL, GFP_KERNEL_ACCOUNT, GFP_NOIO, GFP_NOFS, GFP_USER, GFP_HIGHUSER]
    by_flags: ["k{m,z,c}alloc", kmalloc_array, kmemdup, kstrdup, krealloc, "kmem_cache_{,z}alloc",
               alloc_skb, "skb_{clone,copy}", usb_alloc_urb, usb_submit_urb, "dma_pool_{,z}alloc",
               dma_alloc_coherent, mempool_alloc, idr_alloc, __get_free_page, __get_free_pages]
    atomic_flags: [GFP_ATOMIC, GFP_NOWAIT]
    services:
      "clk_*": clk_ops clk_notifier_register devm_clk_notifier_register
      "regulator_*": regulator_ops regulator_register_notifier devm_regulator_register_notifier
      "pm_runtime_*": >-
        runtime_suspend runtime_resume SET_RUNTIME_PM_OPS RUNTIME_PM_OPS UNIVERSAL_DEV_PM_OPS
        DEFINE_RUNTIME_DEV_PM_OPS
      "usb_autopm_*": supports_autosuspend
      "input_{report_*,event,sync}": input_handler EV_LED EV_SND EV_FF
      "regmap_*": regmap_bus reg_read reg_write
      "gpio{,d}_*": gpio_chip
      "pwm_*": pwm_ops
      "reset_control_*": reset_control_ops
    never: [
      "*register*", "*request_*irq", "*free_irq", "disable_irq", "synchronize_*", "*_sync",
      "flush_*", "drain_*", "destroy_*", "kthread_*", "tasklet_kill", "tasklet_disable",
      "napi_disable", "*_add_*", "*_del_*", "*_remove*", "*_probe", "debugfs_*", "sysfs_create*",
      "device_*_file", "usb_kill_*", "usb_poison_*", "netif_r*x*", "netif_receive_*",
      "netif_tx_disable", "netif_device_*", "napi_gro_*", "input_*", kref_put, put_device,
      "*_for_each*", "*spin_lock_irq", "*spin_unlock_irq", hrtimer_cancel, "generic_handle_*irq",
      handle_nested_irq]
    atomic: ["rcu_read_lock*", "local_irq_*", "local_bh_disable", "preempt_disable", "get_cpu*",
             kmap_atomic, "*set_current_state", "prepare_to_wait*", in_interrupt, in_atomic,
             irqs_disabled, GFP_ATOMIC]
    allocates: [kzalloc, kmalloc, kvzalloc, vzalloc, "{devm,drmm}_k{z,m}alloc", "{,devm_}iio_device_alloc",
                "{,devm_}alloc_etherdev{,_mq,_mqs}", alloc_candev, "alloc_netdev{,_mq,_mqs}",
                "{,devm_}spi_alloc_{master,slave}", mmc_alloc_host, scsi_host_alloc, framebuffer_alloc,
                comedi_alloc_devpriv, devm_counter_alloc, ieee80211_alloc_hw]
    allocates_many: ["{,devm_}kcalloc"]
    initialises: ["{mutex,spin_lock,raw_spin_lock,rwlock,sema,kref,hrtimer,tasklet,skb_queue_head}_init",
                  "init_{rwsem,completion,waitqueue_head,usb_anchor}", "{timer,tasklet}_setup",
                  "INIT_{WORK,DELAYED_WORK,DEFERRABLE_WORK,LIST_HEAD}", atomic_set,
                  "{dev,platform,pci,spi}_set_drvdata", i2c_set_clientdata]
    frees: ["*free*", "*_put", "put_*"]
    # Drivers on I2C and SPI implement each of these, so all callers must allow a sleep. The derived
    # facts cannot tell, since some path to each seems to be atomic or cannot be followed.
    may_sleep_in: [
      "v4l2_subdev_pad_ops.{get,set}_{fmt,selection}", "v4l2_subdev_core_ops.{s_power,log_status}",
      "v4l2_subdev_video_ops.{s_stream,s_std,s_routing,g_frame_interval,s_frame_interval}",
      "v4l2_ctrl_ops.{s,g_volatile}_ctrl", "dvb_tuner_ops.{init,sleep,set_params,set_analog_params}",
      "dvb_frontend_ops.{init,sleep,set_frontend,get_frontend,read_*}",
      "tpm_class_ops.{send,recv,request_locality,relinquish_locality}", "iio_info.{read,write}_*",
      "snd_soc_dai_ops.{hw_params,set_fmt,set_sysclk,set_pll}", power_supply_desc.set_property,
      "block_device_operations.{ioctl,getgeo}", "hid_ll_driver.{parse,start,stop}",
      "dev_pm_ops.{suspend,resume,freeze,thaw,poweroff,restore}"]
    lockless: [sk_buff, urb, page, char, "{,__}u{8,16,32,64}", "__{le,be}{16,32}", int]
    stops: ["*free_irq", "*unregister*", "*_deregister", "*_remove*", "*_del*", kthread_stop]
    managed: [
      "*_init", "INIT_*", "init_*", timer_setup, "devm_*", "*_set_drvdata", "*_get_drvdata",
      "*_set_clientdata", "dev_err*", "dev_warn*", "dev_info*", dev_dbg, "pr_*", dev_name, "IS_ERR*",
      PTR_ERR, "BIT", GENMASK, ARRAY_SIZE, "read[bwlq]*", "write[bwlq]*", "ioread*", "iowrite*",
      regmap_read, regmap_write, regmap_update_bits, "atomic*_set", "*_property_read_*", memset,
      clk_get_rate, "platform_get_*", "*_to_jiffies", "*likely"]
