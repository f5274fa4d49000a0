# Linux drivers as they are written. docs/linux.md says what is modelled and what is not.
version: 1
extends: [linux-api.yaml, linux-learning.yaml, linux-frameworks.yaml, linux-lifetimes.yaml, linux-patches.yaml]
prelude: [prelude/linux.h]
facts: [linux-6.1.facts.gz]
assume_defined: ["CONFIG_*"]
switch: sections
real_code: true

# Drivers call thousands of functions in other files. Were each a write to one interface, any two
# callbacks would race. One that is handed shared data is named as a bound instead.
unknown_calls: suspected

# Objects that a framework hands to one call at a time.
private_arguments: true
private:
  - struct sk_buff
  - "*struct sk_buff.data"
  - struct urb
  - struct seq_file
  - struct kiocb
  - struct iov_iter
  - struct ifreq
  - struct ethtool_*
  - struct rtnl_link_stats64
  - struct i2c_msg
  - union i2c_smbus_data
  - struct spi_message
  - struct spi_transfer
  - struct scsi_cmnd
  - struct bio
  - struct request
  - struct scatterlist
  - struct firmware
  - struct ktermios
  - struct serial_struct
  - struct rtc_time
  - struct rtc_wkalrm
  - struct timespec64
  - struct pwm_state
  - struct clk_rate_request
  - struct vm_area_struct
  - struct fb_var_screeninfo
  - struct vb2_buffer
  - struct vb2_v4l2_buffer
  - struct v4l2_capability
  - struct v4l2_format
  - struct v4l2_fmtdesc
  - struct v4l2_frmsizeenum
  - struct v4l2_frmivalenum
  - struct v4l2_input
  - struct v4l2_selection
  - struct v4l2_streamparm
  - struct v4l2_tuner
  - struct v4l2_subdev_format
  - struct v4l2_subdev_frame_interval
  - struct v4l2_frequency
  - struct v4l2_vbi_format
  - struct v4l2_dbg_register
  - struct can*_frame
  - union acpi_object
  - struct mmc_request
  - struct mmc_command
  - struct mmc_data
  - struct spi_mem_op
  - struct vm_fault
  - struct v4l2_subdev_selection
  - struct v4l2_subdev_*_enum
  - union power_supply_propval
  - struct *cipher_request
  - struct ahash_request
  - struct aead_request

constants:
  "E[A-Z]*": positive
  IRQ_NONE: 0
  IRQ_HANDLED: 1
  IRQ_WAKE_THREAD: 2
  NETDEV_TX_OK: 0
  NOTIFY_DONE: 0
  TASK_INTERRUPTIBLE: 1
  TASK_UNINTERRUPTIBLE: 2

guards:
  mutex: lock
  mutex_intr: lock
  mutex_try: lock
  device: lock
  spinlock: lock
  spinlock_bh: keep_out(softirq) lock
  spinlock_irq: keep_out(interrupt) lock
  spinlock_irqsave: keep_out(interrupt) lock
  raw_spinlock: lock
  raw_spinlock_irq: keep_out(interrupt) lock
  raw_spinlock_irqsave: keep_out(interrupt) lock
  read_lock: lock_shared
  read_lock_irq: keep_out(interrupt) lock_shared
  read_lock_irqsave: keep_out(interrupt) lock_shared
  write_lock: lock
  write_lock_irq: keep_out(interrupt) lock
  write_lock_irqsave: keep_out(interrupt) lock
  rwsem_read: lock_shared
  rwsem_write: lock
  rcu: lock_shared(RCU)
  irq: keep_out(interrupt)
  irqsave: keep_out(interrupt)
  preempt: pure
