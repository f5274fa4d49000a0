# Which functions the kernel calls, and what it promises about when. Part of the `linux` profile.
# docs/linux.md explains the keys. Each `source` is the file of Linux 6.1 that keeps the promise.
version: 1
framework:
  families:
    # The life of a module and of a device.
    module:
      source: kernel/module/main.c
      callbacks:
        - {in: ["module_init($1)", "*_initcall($1)", "*_initcall_sync($1)", "__initcall($1)",
                "__setup($2)", "early_param($2)", "*_OF_DECLARE*($*)", "*CHIP_DECLARE($*)",
                "OF_EARLYCON_DECLARE($3)", "dmi_system_id.callback", "init_module()"],
           phase: load, runs: single, context: task, holds: [module]}
        # A module that is in use cannot be unloaded.
        - {in: ["module_exit($1)", "cleanup_module()"], phase: unload, runs: single, context: task,
           holds: [module, device_lock]}
    # These are named like the driver core's callbacks, but belong to a device that is in use.
    USB gadgets:
      source: include/linux/usb/gadget.h
      callbacks:
        - {in: ["usb_gadget_driver.disconnect", "usb_gadget_driver.suspend", "usb_gadget_driver.resume",
                "usb_composite_driver.disconnect", "usb_composite_driver.suspend",
                "usb_composite_driver.resume"], runs: unknown, context: atomic}
    Ethernet PHYs:
      source: drivers/net/phy/phy.c
      callbacks:
        - {in: ["phy_driver.suspend", "phy_driver.resume"], runs: unknown, context: task}
    driver core:
      source: drivers/base/dd.c
      callbacks:
        # Called once the card or the aggregate is complete (sound/soc/soc-core.c, component.c).
        - {in: ["snd_soc_component_driver.probe", "snd_soc_dai_driver.probe", "component*_ops.bind"],
           phase: probe, late: true, runs: single, context: task, holds: [device_lock]}
        - {in: ["*_driver.probe", "*_driver.probe_new", "*_driver.*attach", "*_driver.port_probe",
                "*_driver.connect", "acpi_driver.add", "*_driver.match_port", "i2c_driver.detect",
                "*platform_driver_probe($2)", "target_type.ctr"],
           phase: probe, runs: single, context: task, holds: [device_lock]}
        - {in: ["*_driver.remove", "*_driver.remove_new", "*_driver.disconnect", "*_driver.detach",
                "*_driver.port_remove", "component*_ops.unbind", "target_type.dtr"],
           phase: remove, runs: single, context: task, holds: [device_lock]}
        - {in: ["*_driver.shutdown", "devm_add_action*($2)", "drmm_add_action*($2)",
                "devres_alloc($1)"],
           phase: release, runs: unknown, context: task, holds: [device_lock]}
        - {in: ["device.release", "device_type.release", "class.*_release", "kobj_type.release",
                "configfs_item_operations.release", "video_device.release", "v4l2_device.release",
                "?.release", "*.destruct", "*.destroy", "*.dtor", "*.fb_destroy"],
           phase: release, runs: unknown}
        - {in: ["call_rcu($2)", "call_srcu($3)"], phase: release, runs: unknown, object: own}
    system sleep:
      source: drivers/base/power/main.c
      callbacks:
        - {in: ["*SIMPLE_DEV_PM_OPS($[23])", "*SYSTEM_SLEEP_PM_OPS($*)", "UNIVERSAL_DEV_PM_OPS($*)",
                "dev_pm_ops.[!r]*", "dev_pm_ops.res*", "*_driver.suspend", "*_driver.*resume",
                "*_driver.freeze", "*_driver.restore", "usb_driver.p*_reset"],
           phase: sleep, runs: unknown, context: task, holds: [device_lock, runtime suspension]}
        # With interrupts off (drivers/base/syscore.c).
        - {in: ["syscore_ops.*"], phase: sleep, runs: unknown,
           holds: [device_lock, runtime_pm, runtime suspension]}
    runtime power management:
      source: Documentation/power/runtime_pm.rst
      callbacks:
        # System sleep raises the usage count. That leaves others free to resume the device.
        - {in: ["*RUNTIME_PM_OPS($2)", "*RUNTIME_DEV_PM_OPS($3)", "dev_pm_ops.runtime_resume"],
           phase: sleep, runs: unknown, holds: [runtime_pm]}
        - {in: ["*RUNTIME_PM_OPS($*)", "*RUNTIME_DEV_PM_OPS($*)", "dev_pm_ops.runtime_*"],
           phase: sleep, runs: unknown, holds: [runtime_pm, runtime suspension]}

    # What runs of its own accord.
    interrupts:
      source: kernel/irq/handle.c
      starts: ["*request*_irq", "irq_set_chained_handler*", "bind_*_to_irqhandler"]
      stops: [free_irq, devm_free_irq, pci_free_irq, disable_irq, unbind_from_irqhandler]
      flushes: [synchronize_irq]
      resumes: [enable_irq]
      together: IRQF_ONESHOT
      dormant: [IRQF_NO_AUTOEN, IRQ_NOAUTOEN]
      callbacks:
        # A handler is kept from itself on one line, and on none that each CPU has for itself.
        - {in: ["*request_percpu_irq($2)"], runs: single, object: own, context: interrupt}
        - {in: ["request_threaded_irq($3)"], runs: single, object: -1, context: task}
        - {in: ["devm_request_threaded_irq($4)"], handle: 2, runs: single, object: -1, context: task}
        - {in: ["devm_request*_irq($3)"], handle: 2, runs: single, object: -1, context: interrupt}
        - {in: ["pci_request_irq($3)"], handle: 2, runs: single, object: 5, context: interrupt}
        - {in: ["pci_request_irq($4)"], handle: 2, runs: single, object: 5, context: task}
        - {in: ["*request*_irq($*)", "irq_set_chained_handler*($2)", "bind_*_to_irqhandler($*)"],
           runs: single, object: -1, context: interrupt}
    work items:
      source: Documentation/core-api/workqueue.rst
      arms: ["schedule_*work*", "*queue_work*", "*queue_delayed_work*", "*mod_delayed_work*"]
      stops: [destroy_workqueue, kthread_destroy_worker, "disable_*work_sync"]
      resumes: ["enable_*work"]
      cancels: ["*cancel_work_sync", "*cancel_delayed_work_sync", drain_workqueue]
      flushes: ["*flush_work", flush_delayed_work, flush_workqueue, flush_scheduled_work,
                kthread_flush_worker]
      callbacks:
        - {in: ["INIT_*WORK*($2)", "DECLARE_*WORK($2)", "kthread_init*_work($2)"],
           runs: single, object: container, context: task}
        - {in: ["devm_*work_autocancel($3)"], handle: 2, runs: single, object: container, context: task}
    timers:
      source: kernel/time/timer.c
      arms: [mod_timer, "add_timer*", timer_reduce]
      stops: [timer_shutdown_sync]
      cancels: [del_timer_sync, timer_delete_sync]
      callbacks:
        - {in: ["timer_setup*($2)", "setup_timer($2)", "DEFINE_TIMER($2)", "timer_list.function"],
           runs: single, object: container, context: softirq}
    high-resolution timers:
      source: kernel/time/hrtimer.c
      arms: ["hrtimer_start*"]
      cancels: [hrtimer_cancel]
      callbacks:
        - {in: ["hrtimer.function", "hrtimer_setup($2)"], runs: single, object: container,
           context: interrupt}
    tasklets:
      source: include/linux/interrupt.h
      arms: [tasklet_schedule, tasklet_hi_schedule]
      stops: [tasklet_disable]
      cancels: [tasklet_kill]
      resumes: [tasklet_enable]
      callbacks:
        - {in: ["tasklet_init($2)"], runs: single, object: 3, context: softirq}
        - {in: ["tasklet_setup($2)", "DECLARE_TASKLET*($2)"], runs: single, object: container,
           context: softirq}
    NAPI:
      source: Documentation/networking/netdevices.rst
      arms: ["*napi_schedule", "*napi_schedule_irqoff"]
      stops: [napi_disable]
      resumes: [napi_enable]
      callbacks:
        - {in: ["netif_*napi_add*($3)"], handle: 2, runs: single, object: container, context: softirq}
    kernel threads:
      source: kernel/kthread.c
      starts: [kthread_run, "kthread_create*"]
      stops: [kthread_stop]
      callbacks:
        - {in: ["kthread_run($1)", "kthread_create*($1)"], runs: single, object: 2, context: task}
    USB requests:
      source: drivers/usb/core/hcd.c
      arms: [usb_submit_urb]
      stops: [usb_poison_urb, usb_poison_anchored_urbs]
      cancels: [usb_kill_urb, usb_kill_anchored_urbs]
      callbacks:
        - {in: ["usb_fill_*_urb($*)", "urb.complete"], runs: single, context: interrupt}

    notifiers:
      source: kernel/notifier.c
      callbacks:
        # A chain is walked under a lock for reading, or none. Only some callers take their own.
        - {in: ["*.notifier_call"], via: ["register_netdevice_notifier*", register_inetaddr_notifier],
           runs: single, context: task, holds: [rtnl]}
        - {in: ["*.notifier_call"], via: [register_pm_notifier, "*register_reboot_notifier"],
           phase: sleep, runs: single, context: task, holds: [system_transition_mutex]}
        - {in: ["*.notifier_call"], via: ["*clk_notifier_register"], runs: single, context: task,
           holds: [clk_prepare_lock]}
        - {in: ["*.notifier_call"], runs: unknown}

    # Removing these waits for each operation under way, and fails all later ones.
    procfs:
      source: fs/proc/inode.c
      starts: ["proc_create*"]
      stops: [remove_proc_entry, remove_proc_subtree, proc_remove]
      callbacks:
        - {in: ["proc_ops.proc_open"], phase: open, runs: twice, context: task}
        - {in: ["proc_ops.proc_release"], phase: close, runs: twice, context: task}
        - {in: ["proc_ops.*"], runs: twice, context: task}
    debugfs:
      source: fs/debugfs/file.c
      starts: [debugfs_create_file]
      stops: ["debugfs_remove*", debugfs_lookup_and_remove]
      callbacks:
        - {in: ["file_operations.read", "file_operations.write", "file_operations.llseek",
                "file_operations.poll", "file_operations.unlocked_ioctl"],
           via: [debugfs_create_file], runs: twice, context: task}
    # Files. Unregistering a device does not wait for those that are open.
    files:
      source: Documentation/filesystems/locking.rst
      outlives: true
      starts: [misc_register, cdev_add, cdev_device_add, "*register_chrdev", usb_register_dev,
               debugfs_create_file]
      callbacks:
        - {in: ["file_operations.open"], phase: open, runs: twice, context: task}
        - {in: ["file_operations.release"], phase: close, runs: twice, context: task}
        - {in: ["file_operations.*"], runs: twice, context: task}
    sysfs:
      source: fs/kernfs/file.c
      starts: ["sysfs_create_group*", "sysfs_create_*file", device_create_file, device_create_bin_file,
               "*device_add_group*", "*hwmon_device_register_with_*"]
      stops: ["sysfs_remove_group*", "sysfs_remove_*file", device_remove_file, device_remove_bin_file,
              hwmon_device_unregister]
      callbacks:
        - {in: ["*.is_visible", "*.is_bin_visible"], phase: release, runs: unknown, context: task}
        - {in: ["*ATTR*($*)", "*_attribute.show", "*_attribute.store", "bin_attribute.*",
                "sysfs_ops.*", "hwmon_ops.*", "*_show()", "*_store()"], runs: twice, context: task}
    module parameters:
      source: kernel/params.c
      callbacks:
        - {in: ["kernel_param_ops.*", "module_param_call($*)"], runs: unknown, context: task,
           holds: [kernel_param_lock]}

    # Subsystems that take no lock round their callbacks.
    industrial I/O:
      source: drivers/iio/industrialio-buffer.c
      starts: [iio_device_register, devm_iio_device_register]
      stops: [iio_device_unregister]
      callbacks:
        # The trigger handler holds no lock. It is attached only in buffer mode, in which direct
        # mode cannot be claimed, and already when postenable runs, and still when predisable does.
        - {in: ["*iio_triggered_buffer_setup*($*)"], runs: unknown, holds: [the IIO mode]}
        - {in: ["iio_buffer_setup_ops.preenable", "iio_buffer_setup_ops.postdisable",
                "iio_info.update_scan_mode", "iio_info.hwfifo_set_watermark"],
           runs: unknown, context: task, holds: [struct iio_dev.mlock, the IIO mode]}
        # Another device can use the trigger, under its own lock, unless that is refused.
        - {in: ["iio_trigger_ops.set_trigger_state"], unless: [iio_trigger_ops.validate_device],
           runs: unknown, context: task}
        - {in: ["iio_buffer_setup_ops.*", "iio_trigger_ops.set_trigger_state"],
           runs: unknown, context: task, holds: [struct iio_dev.mlock]}
        - {in: ["iio_info.*", "iio_chan_spec_ext_info.*", "iio_enum.*"], runs: twice, context: task}
    counters:
      source: drivers/counter/counter-sysfs.c
      starts: [counter_add, devm_counter_add]
      stops: [counter_unregister]
      callbacks:
        # An event reads what is watched, under a spinlock (counter-chrdev.c).
        - {in: ["counter_ops.events_configure"], runs: single, context: atomic}
        - {in: ["counter_ops.watch_validate"], runs: single, context: task}
        - {in: ["counter_ops.*_read", "COUNTER_COMP_*($2)"], when: [counter_push_event], runs: twice,
           context: atomic}
        - {in: ["counter_ops.*", "COUNTER_COMP_*($*)"], runs: twice, context: task}
    power supplies:
      source: drivers/power/supply/power_supply_core.c
      starts: ["power_supply_register*", "devm_power_supply_register*"]
      stops: [power_supply_unregister]
      callbacks:
        - {in: ["power_supply_desc.?et_property"], runs: twice, context: task}
        - {in: ["power_supply_desc.*"], runs: unknown, context: task}
    GPIO:
      source: drivers/gpio/gpiolib.c
      starts: ["gpiochip_add*", "devm_gpiochip_add*"]
      stops: [gpiochip_remove]
      callbacks:
        - {in: ["gpio_chip.*"], runs: twice}
    PTP clocks:
      source: drivers/ptp/ptp_clock.c
      starts: [ptp_clock_register]
      stops: [ptp_clock_unregister]
      callbacks:
        - {in: ["ptp_clock_info.adj*", "ptp_clock_info.?ettime*"], runs: twice, context: task}
        - {in: ["ptp_clock_info.*"], runs: unknown, context: task}

    pulse-width modulators:
      source: drivers/pwm/core.c
      starts: [pwmchip_add, devm_pwmchip_add]
      callbacks:
        - {in: ["pwm_ops.apply"], runs: twice, context: task}
    reset lines:
      source: drivers/reset/core.c
      starts: [reset_controller_register, devm_reset_controller_register]
      callbacks:
        - {in: ["reset_control_ops.*"], runs: twice}
    non-volatile memories:
      source: drivers/nvmem/core.c
      starts: [nvmem_register, devm_nvmem_register]
      stops: [nvmem_unregister]
      callbacks:
        - {in: ["nvmem_config.reg_*"], runs: twice, context: task}
    LEDs:
      source: drivers/leds/led-core.c
      starts: ["*led_classdev_register*"]
      stops: [led_classdev_unregister]
      callbacks:
        - {in: ["*.brightness_set"], runs: twice}
        - {in: ["*.brightness_set_blocking"], runs: twice, context: task}
    pin controllers:
      source: drivers/pinctrl/core.c
      callbacks:
        - {in: ["pinconf_ops.*", "pinmux_ops.*", "pinctrl_ops.*"], runs: unknown, context: task}
    DMA engines:
      source: Documentation/driver-api/dmaengine/provider.rst
      starts: [dma_async_device_register, dmaenginem_async_device_register]
      stops: [dma_async_device_unregister]
      callbacks:
        # One lock covers all channels (drivers/dma/dmaengine.c).
        - {in: ["*.device_alloc_chan_resources"], phase: open, runs: unknown, context: task,
           holds: [dma_list_mutex]}
        - {in: ["*.device_free_chan_resources"], phase: close, runs: unknown, context: task,
           holds: [dma_list_mutex]}
        - {in: ["dma_device.*"], runs: unknown}
    MMC hosts:
      source: include/linux/mmc/host.h
      starts: [mmc_add_host]
      stops: [mmc_remove_host]
      callbacks:
        - {in: ["mmc_host_ops.*"], runs: unknown}
    terminals:
      source: include/linux/tty_driver.h
      starts: [tty_register_driver, "tty_port_register_device*", "tty_register_device*"]
      callbacks:
        - {in: ["tty_operations.open", "tty_operations.install", "tty_port_operations.activate",
                "tty_ldisc_ops.open"], phase: open, runs: unknown, context: task}
        - {in: ["tty_operations.close", "tty_operations.cleanup", "tty_port_operations.shutdown",
                "tty_ldisc_ops.close"], phase: close, runs: unknown, context: task}
        - {in: ["tty_operations.*"], runs: unknown}

    # Subsystems that serialise some of theirs.
    network devices:
      source: Documentation/networking/netdevices.rst
      starts: [register_netdev, register_netdevice, devm_register_netdev, register_candev]
      stops: [unregister_netdev, unregister_netdevice, unregister_candev]
      callbacks:
        # The queue is started after the device is opened, and drained before it is stopped. The
        # filter is set while IFF_UP is, which is cleared only after that (net/core/dev.c).
        - {in: ["net_device_ops.ndo_open"], phase: open, runs: single, context: task,
           holds: [rtnl, the interface's state, IFF_UP]}
        - {in: ["net_device_ops.ndo_stop"], phase: close, runs: single, context: task,
           holds: [rtnl, the interface's state]}
        - {in: ["net_device_ops.ndo_start_xmit"], when: [NETIF_F_LLTX, net_device.lltx],
           runs: twice, context: softirq, shares: [the interface's state]}
        # Each queue has its own lock.
        - {in: ["net_device_ops.ndo_start_xmit"], when: ["*alloc_*dev_mq", "*alloc_*dev_mqs"],
           runs: single, object: own, context: softirq, shares: [netif_tx_lock, the interface's state]}
        - {in: ["net_device_ops.ndo_start_xmit", "net_device_ops.ndo_tx_timeout"],
           runs: single, context: softirq, holds: [netif_tx_lock], shares: [the interface's state]}
        - {in: ["net_device_ops.ndo_set_rx_mode"], runs: single, holds: [netif_addr_lock],
           shares: [IFF_UP]}
        # These are called on the path of a packet or of a socket, with no RTNL.
        - {in: ["net_device_ops.ndo_rx_flow_steer"], runs: twice, context: softirq}
        - {in: ["net_device_ops.ndo_get_stats*", "net_device_ops.ndo_select_queue",
                "net_device_ops.ndo_features_check", "net_device_ops.ndo_xdp_*",
                "net_device_ops.ndo_xsk_wakeup", "net_device_ops.ndo_fill_*",
                "net_device_ops.ndo_fcoe_*", "net_device_ops.ndo_neigh_*",
                "net_device_ops.ndo_get_iflink", "net_device_ops.ndo_get_peer_dev",
                "net_device_ops.ndo_get_tstamp", "net_device_ops.ndo_get_xmit_slave",
                "net_device_ops.ndo_sk_get_lower_dev", "ethtool_ops.get_ts_info"], runs: unknown}
        # Flow tables, devlink, Open vSwitch and IEEE 802.15.4 sockets call these with no RTNL.
        - {in: ["net_device_ops.ndo_setup_tc", "net_device_ops.ndo_get_port_parent_id",
                "net_device_ops.ndo_get_phys_port_name", "net_device_ops.ndo_get_devlink_port",
                "net_device_ops.ndo_set_rx_headroom", "net_device_ops.ndo_do_ioctl"],
           runs: unknown, context: task}
        - {in: ["dcbnl_rtnl_ops.getdcbx", "rtnl_link_ops.get_size", "rtnl_link_ops.get_slave_size",
                "rtnl_link_ops.get_xstats_size"], runs: unknown, context: atomic}
        # Under the lock of the address lists, and in a reader of RCU.
        - {in: ["net_device_ops.ndo_change_rx_flags", "net_device_ops.ndo_bridge_getlink"],
           runs: single, context: atomic, holds: [rtnl]}
        - {in: ["net_device_ops.ndo_poll_controller"], phase: release, runs: unknown}
        - {in: ["net_device_ops.*", "ethtool_ops.*", "rtnl_link_ops.*", "dcbnl_rtnl_ops.*"],
           runs: single, context: task, holds: [rtnl]}
    interrupt controllers on a slow bus:
      source: kernel/irq/manage.c
      callbacks:
        # These stand between irq_bus_lock, which takes a mutex of the chip's, and its release.
        - {in: ["irq_chip.irq_*mask", "irq_chip.irq_enable", "irq_chip.irq_disable",
                "irq_chip.irq_set_type", "irq_chip.irq_set_wake", "irq_chip.irq_bus_sync_unlock"],
           when: [irq_chip.irq_bus_lock], runs: unknown, holds: [the chip's bus lock]}
    mac80211:
      source: net/mac80211/iface.c
      callbacks:
        # nl80211 takes the RTNL by a flag of each command (net/wireless/nl80211.c).
        - {in: ["ieee80211_ops.start", "ieee80211_ops.stop", "ieee80211_ops.add_interface",
                "ieee80211_ops.remove_interface", "ieee80211_ops.change_interface"],
           runs: unknown, context: task, holds: [rtnl]}
    MDIO buses:
      source: drivers/net/phy/mdio_bus.c
      callbacks:
        - {in: ["mii_bus.read", "mii_bus.write"], runs: unknown, context: task, holds: [mdio_lock]}
    I2C adapters:
      source: drivers/i2c/i2c-core-base.c
      starts: [i2c_add_adapter, i2c_add_numbered_adapter, devm_i2c_add_adapter]
      stops: [i2c_del_adapter]
      callbacks:
        - {in: ["i2c_algorithm.*_xfer*", "i2c_algorithm.*reg_slave"], runs: unknown,
           holds: [i2c_bus_lock]}
    SPI controllers:
      source: drivers/spi/spi.c
      starts: ["*spi_register_controller", "*spi_register_master"]
      stops: [spi_unregister_controller, spi_unregister_master]
      callbacks:
        # That call runs it, and may be made by an interrupt handler.
        - {in: ["*.unprepare_message"], when: [spi_finalize_current_message], runs: unknown,
           context: atomic, holds: [spi_io_mutex]}
        - {in: ["*.transfer_one*", "*prepare_message", "*prepare_transfer_hardware", "*.set_cs",
                "spi_controller_mem_ops.exec_op"], runs: unknown, context: task, holds: [spi_io_mutex]}
    clocks:
      source: include/linux/clk-provider.h
      callbacks:
        # clk_hw_is_enabled and clk_hw_is_prepared take no lock (drivers/clk/clk.c).
        - {in: ["clk_ops.is_enabled", "clk_ops.is_prepared"], runs: unknown}
        - {in: ["clk_ops.*_context"], phase: sleep, runs: unknown}
        - {in: ["clk_ops.debug_init"], runs: single, context: task}
        - {in: ["clk_ops.enable", "clk_ops.disable"], runs: unknown, holds: [clk_enable_lock]}
        - {in: ["clk_ops.disable_unused"], runs: unknown, holds: [clk_prepare_lock, clk_enable_lock]}
        - {in: ["clk_ops.*"], runs: unknown, context: task, holds: [clk_prepare_lock]}
    V4L2 controls:
      source: Documentation/driver-api/media/v4l2-controls.rst
      callbacks:
        - {in: ["v4l2_ctrl_ops.*"], runs: unknown, context: task, holds: [v4l2_ctrl_lock]}
    # Whether the core serialises these turns on a lock that the driver may give it.
    V4L2 devices:
      source: drivers/media/v4l2-core/v4l2-ioctl.c
      starts: [video_register_device]
      callbacks:
        - {in: ["vb2_ops.wait_*"], runs: unknown, context: task}
        - {in: ["v4l2_ioctl_ops.*"], when: [video_register_device], unless: ["*dev*.lock", "vf*.lock"],
           runs: unknown, context: task}
        - {in: ["v4l2_ioctl_ops.*", "vb2_ops.*"], runs: unknown, context: task, holds: [v4l2_lock]}
        - {in: ["v4l2_file_operations.*"], runs: unknown, context: task}
    frame buffers:
      source: drivers/video/fbdev/core/fbmem.c
      starts: [register_framebuffer]
      stops: [unregister_framebuffer]
      callbacks:
        - {in: ["fb_ops.fb_open"], phase: open, runs: single, context: task, holds: [fb_info_lock]}
        - {in: ["fb_ops.fb_release"], phase: close, runs: single, context: task, holds: [fb_info_lock]}
        - {in: ["fb_ops.fb_ioctl"], runs: single, context: task, holds: [fb_info_lock]}
        # The console calls these with its own lock alone (fbcon.c), and an ioctl with both. It
        # sets colours too, as FBIOPUTCMAP does with the other lock alone.
        - {in: ["fb_ops.fb_check_var", "fb_ops.fb_set_par", "fb_ops.fb_blank", "fb_ops.fb_pan_display"],
           runs: unknown, context: task, holds: [console_lock]}
        - {in: ["fb_ops.*"], runs: unknown}
    serial ports:
      source: include/linux/serial_core.h
      starts: [uart_add_one_port]
      stops: [uart_remove_one_port]
      callbacks:
        - {in: ["uart_ops.[gs]et_mctrl", "uart_ops.st*_[rt]x", "uart_ops.enable_ms",
                "uart_ops.flush_buffer", "*.rs485_config"], runs: unknown,
           holds: [struct uart_port.lock]}
        - {in: ["uart_ops.startup"], phase: open, runs: unknown, context: task, holds: [tty_port_mutex]}
        - {in: ["uart_ops.shutdown"], phase: close, runs: unknown, context: task, holds: [tty_port_mutex]}
        - {in: ["uart_ops.break_ctl", "uart_ops.set_termios", "uart_ops.set_ldisc"],
           runs: unknown, context: task, holds: [tty_port_mutex]}
    real-time clocks:
      source: drivers/rtc/interface.c
      starts: [devm_rtc_register_device, devm_rtc_device_register]
      callbacks:
        - {in: ["rtc_class_ops.proc"], runs: twice, context: task}
        - {in: ["rtc_class_ops.*"], runs: unknown, context: task, holds: [struct rtc_device.ops_lock]}
    watchdogs:
      source: drivers/watchdog/watchdog_dev.c
      starts: [watchdog_register_device, devm_watchdog_register_device]
      stops: [watchdog_unregister_device]
      callbacks:
        # Opening starts it with no lock, but only one file is ever open. A reboot takes no lock
        # (watchdog_core.c), and sysfs needs no file.
        - {in: ["watchdog_ops.restart"], phase: release, runs: unknown}
        - {in: ["watchdog_ops.stop"], when: [watchdog_stop_on_reboot], runs: single}
        - {in: ["watchdog_ops.start"], runs: unknown, holds: [the watchdog's file]}
        # One that is already running is pinged by a worker, and with no lock by the opener.
        - {in: ["watchdog_ops.ping"], when: [WDOG_HW_RUNNING], runs: unknown, holds: []}
        - {in: ["watchdog_ops.status", "watchdog_ops.get_timeleft"], runs: unknown,
           holds: [watchdog_lock]}
        - {in: ["watchdog_ops.*"], runs: unknown, holds: [watchdog_lock, the watchdog's file]}
    cooling devices:
      source: drivers/thermal/thermal_sysfs.c
      starts: ["*cooling_device_register"]
      stops: [thermal_cooling_device_unregister]
      callbacks:
        - {in: ["thermal_cooling_device_ops.set_cur_state"], runs: single, context: task,
           holds: [cooling_device_lock]}
    PHYs:
      source: drivers/phy/phy-core.c
      callbacks:
        - {in: ["phy_ops.*"], runs: unknown, context: task, holds: [phy_mutex]}
    regulators:
      source: drivers/regulator/core.c
      callbacks:
        - {in: ["regulator_ops.*"], runs: unknown, context: task}
    backlights:
      source: include/linux/backlight.h
      starts: ["*backlight_device_register"]
      stops: [backlight_device_unregister]
      callbacks:
        - {in: ["backlight_ops.update_status"], runs: single, context: task,
           holds: [backlight_update_lock]}
    input devices:
      source: drivers/input/input.c
      starts: [input_register_device]
      stops: [input_unregister_device]
      callbacks:
        - {in: ["input_dev.open"], phase: open, runs: unknown, context: task, holds: [struct input_dev.mutex]}
        - {in: ["input_dev.close"], phase: close, runs: unknown, context: task, holds: [struct input_dev.mutex]}
        - {in: ["input_dev.event", "input_dev.?etkeycode", "input_ff_create_memless($3)",
                "ff_device.playback", "ff_device.set_*"], runs: single,
           holds: [struct input_dev.event_lock]}
        - {in: ["ff_device.upload", "ff_device.erase"], runs: single, context: task, holds: [ff_mutex]}
        - {in: ["input_setup_polling($2)"], runs: unknown, context: task, holds: [input_poller]}
    serial input ports:
      source: drivers/input/serio/serio.c
      callbacks:
        - {in: ["serio_driver.interrupt"], runs: unknown, context: interrupt, holds: [serio_lock]}
    register maps:
      source: drivers/base/regmap/regmap.c
      callbacks:
        - {in: ["regmap_bus.free_context"], phase: release, runs: unknown}
        - {in: ["regmap_config.reg_*", "regmap_bus.*"], unless: [regmap_config.disable_locking],
           runs: unknown, holds: [regmap_lock]}
    random number generators:
      source: drivers/char/hw_random/core.c
      starts: [hwrng_register, devm_hwrng_register]
      stops: [hwrng_unregister]
      callbacks:
        - {in: ["hwrng.*read", "hwrng.data_present"], runs: single, holds: [reading_mutex]}
    comedi:
      source: drivers/comedi/comedi_fops.c
      callbacks:
        # That call runs it from the interrupt handler, with no lock (drivers/comedi/drivers.c).
        - {in: ["comedi_subdevice.cancel"], when: [comedi_handle_events], runs: unknown, context: atomic}
        - {in: ["comedi_subdevice.cancel"], runs: unknown, context: atomic, holds: [comedi_mutex]}
        - {in: ["comedi_subdevice.insn_*", "comedi_subdevice.do_cmd*"],
           runs: unknown, context: task, holds: [comedi_mutex]}

  # Calls that run the function they are given at once, so that it is no entry point.
  immediate: ["*for_each*", "*_find_*", "*walk*", "*iterate*", "*poll_timeout*", sort, list_sort,
              bsearch, "kref_put*", single_open, uart_console_write, comedi_timeout,
              pcmcia_loop_config, "smp_call_function*", "on_each_cpu*", rhashtable_free_and_destroy,
              "*TRACE_EVENT*", "DEFINE_EVENT*", "DECLARE_EVENT*", "*_iter", stop_machine]
  # Where a family does not say, calls with these names start and stop the callbacks that they are
  # given. Those that only prepare an object start nothing.
  registers: [debugfs_create_file, "*register*", "*_add", "*_add_*", "*subscribe*", "*_listen*"]
  unregisters: ["*unregister*", "*deregister*", "*unsubscribe*", "*remove*", "*_del", "*_del_*",
                devres_release, devm_release_action, "*free_irq"]
  prepares: ["*init*", "*INIT*", "*alloc*", "*_set_*", "*_setup*", "*free*", "*_put", "*_get_*",
             "*cleanup*", "*destroy*", "*release*"]
  # Calls that give the struct which stands for a whole device.
  device_data: ["*_priv", "*_get_drvdata", "*_get_clientdata", "*_get_intfdata"]
  # Macros that export a function, and macros that stand for the function they are given.
  exports: ["EXPORT_*SYMBOL*"]
  transparent: [__exit_p, pm_ptr, pm_sleep_ptr]
  # Calls that say which lock the caller holds.
  asserts: ["lockdep_assert_held*", assert_spin_locked]

  # Calls that make a lock, a work item or the like. They count only after a callback has started.
  constructors: [mutex_init, devm_mutex_init, "*spin_lock_init", rwlock_init, init_rwsem, sema_init,
                 init_completion, init_waitqueue_head, "INIT_*WORK", "devm_*work_autocancel",
                 timer_setup, hrtimer_init, tasklet_setup, tasklet_init, skb_queue_head_init]
  # Calls that need such an object, and lock it themselves.
  users: ["schedule_*work", "queue_*work", mod_delayed_work, mod_timer, "tasklet_*schedule",
          "hrtimer_start*", "*wake_up*", "*wait_event*", skb_queue_tail, skb_dequeue]

  # What a function's name tells of it, where no table does. The name is matched with `_` added at
  # both ends, so that `*_init_*` finds the word anywhere.
  names:
    locked: ["___*", "*_locked_", "*_nolock_", "*_lck_", "*_unlocked_"]
    probe: ["*_probe_*", "*_init_*", "*_initiali[sz]e_*", "*_attach_*", "*_setup_*", "*_install_*",
            "*_detect_*"]
    unload: ["*_exit_*", "*_fini_*", "*_deinit_*", "*_uninit_*", "*_cleanup_*", "*_destroy_*",
             "*_uninstall_*", "*_teardown_*"]
    release: ["*_remove_", "*_detach_", "*_shutdown_", "*_release_"]
    sleep: ["*_suspend_", "*_resume_"]

  # Calls that test a completion without waiting, and that clear one (include/linux/completion.h).
  testers: [completion_done]
  clearers: [reinit_completion]

  # Calls that take a lock which may sleep, and those that take a semaphore.
  sleeping: ["*mutex_*", "down*"]
  semaphores: [down, down_interruptible, down_killable, down_timeout, down_trylock]

  # Accesses by which the author shows that a race is meant.
  marked: [READ_ONCE, WRITE_ONCE, data_race, "atomic*", "refcount_*", "kref_*", test_bit, set_bit,
           clear_bit, change_bit, assign_bit, clear_bit_unlock, "test_and_*", xchg, "*cmpxchg*",
           "smp_*", "rcu_*", "srcu_*", RCU_INIT_POINTER, "*_rcu", list_empty_careful]
  # Calls that free what they write, and locations that may be inexact.
  frees: ["*free", "*free_sensitive"]
  statistics: ["*stats*", "*[rt]x_packets", "*[rt]x_bytes", "*_errors", "*_dropped", "*_drops", "*debug*"]
