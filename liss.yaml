# The examples. Each racy driver is expected to be unsafe, and its repaired twin is proved safe.
version: 1
drivers:
  - file: examples/drivers/open_close.c
    threads: &open_close [open_dev, open_dev, close_dev]
    expect: unsafe
  - file: examples/drivers/open_close_fixed.c
    threads: *open_close

  - file: examples/drivers/early_irq.c
    threads: &early_irq [uart_probe, uart_irq]
    expect: unsafe
  - file: examples/drivers/early_irq_fixed.c
    threads: *early_irq

  - file: examples/drivers/lock_order.c
    threads: &lock_order [spi_transfer, spi_set_clock]
    expect: unsafe
  - file: examples/drivers/lock_order_fixed.c
    threads: *lock_order

  - file: examples/drivers/tx_ring.c
    threads: &tx_ring [net_send, net_send, net_tx_done]
    expect: unsafe
  - file: examples/drivers/tx_ring_fixed.c
    threads: *tx_ring

  - file: examples/drivers/rtc_index.c
    threads: &rtc_index [rtc_read_seconds, rtc_set_alarm]
    expect: unsafe
  - file: examples/drivers/rtc_index_fixed.c
    threads: *rtc_index

  - file: examples/drivers/hot_unplug.c
    threads: &hot_unplug [cam_read_frame, cam_disconnect]
    expect: unsafe
  - file: examples/drivers/hot_unplug_fixed.c
    threads: *hot_unplug

  - file: examples/drivers/pthread_log.c
    expect: unsafe
  - examples/drivers/pthread_log_fixed.c

  - file: examples/drivers/freertos_adc.c
    expect: unsafe
  - examples/drivers/freertos_adc_fixed.c

  - file: examples/drivers/stm32_encoder.c
    expect: unsafe
  - examples/drivers/stm32_encoder_fixed.c

  - file: examples/drivers/esp32_budget.c
    expect: unsafe
  - examples/drivers/esp32_budget_fixed.c

  - file: examples/drivers/linux_fan.c
    expect: unsafe
  - examples/drivers/linux_fan_fixed.c

  - file: examples/drivers/linux_button.c
    expect: unsafe
  - examples/drivers/linux_button_fixed.c

  - file: examples/drivers/linux_pulses.c
    expect: unsafe
  - examples/drivers/linux_pulses_fixed.c
