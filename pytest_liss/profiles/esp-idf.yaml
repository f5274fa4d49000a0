# Espressif's ESP-IDF, whose FreeRTOS runs on two cores. docs/firmware.md explains the keys.
version: 1
extends: [freertos]
prelude: [prelude/esp-idf.h]
assume_defined: ["CONFIG_*", "SOC_*"]

# A critical section masks its own core and takes a spinlock, and vTaskSuspendAll stops its own core
# (components/freertos/FreeRTOS-Kernel/portable/xtensa/port.c).
cpu:
  cores: 2 - CONFIG_FREERTOS_UNICORE
  core: ""
  across_cores: []
  handlers_descend: false
  reset_priority: ""
  kernel_level: ""

constants:
  CONFIG_FREERTOS_UNICORE: 0
  ESP_OK: 0
  ESP_FAIL: -1
  "ESP_ERR_*": positive
  configMAX_PRIORITIES: 25
  tskNO_AFFINITY: 2147483647
  PRO_CPU_NUM: 0
  APP_CPU_NUM: 1

callbacks:
  # components/esp_system/include/esp_task.h has the priorities and cores.
  the main task: {sites: [app_main()], kind: thread, priority: 1, core: 0}
  a timer's callback in a handler: {sites: [esp_timer_create_args_t.callback], needs: [ESP_TIMER_ISR]}
  a timer's callback in its task:
    sites: [esp_timer_create_args_t.callback]
    kind: hook
    priority: 22
    core: 0
    holds: [the esp_timer task]
    starts: ["esp_timer_start_*", esp_timer_restart]
  an event's handler:
    sites: ["esp_event_handler_register($3)", "esp_event_handler_instance_register($3)"]
    kind: work
    priority: 20
    core: 0
    holds: [the default event loop]
  a handler of a loop's own: {sites: ["esp_event_handler_*register_with($4)"], kind: work}
  a request's handler: {sites: [httpd_uri_t.handler], kind: work, holds: [the server's task],
                        starts: [httpd_register_uri_handler]}
  an MQTT event's handler: {sites: [esp_mqtt_client_register_event($3)], kind: work, holds: [the MQTT task]}
  a stack's callback:
    kind: work
    sites: ["esp_now_register_*_cb($1)", "esp_wifi_set_*_cb($1)", "esp_*_register_callback($1)",
            "esp_websocket_register_events($3)", esp_console_cmd_t.func]
  # A handler runs on the core that allocated it (components/esp_hw_support/intr_alloc.c).
  an allocated handler:
    sites: ["esp_intr_alloc($3)", "esp_intr_alloc_bind($3)", "esp_intr_alloc_intrstatus*($5)",
            "*_isr_register($*)", "*_isr_handler_add($*)", timer_isr_callback_add($3),
            "esp_intr_alloc_info_t.handler", "esp_register_freertos_tick_hook*($1)"]
  a driver's event:
    sites: ["*_event_callbacks_t.on_*", "*_evt_cbs_t.on_*", "*_cbs_t.*", "*_callbacks_t.on_*",
            "spi_*_interface_config_t.p*_cb"]
    starts: ["*_register_*callbacks", "*_register_*cbs", ledc_cb_register, spi_bus_add_device,
             spi_slave_initialize]
  an idle hook: {sites: ["esp_register_freertos_idle_hook*($1)"], kind: hook, priority: 0}
  a driver's method: {sites: ["*_t.*", "base.*", "parent.*"], kind: api}

api:
  - means: lock_nested(interrupts) lock_nested($1)
    calls: [taskENTER_CRITICAL, taskENTER_CRITICAL_ISR, portENTER_CRITICAL, portENTER_CRITICAL_ISR,
            portENTER_CRITICAL_SAFE, vPortEnterCritical, esp_os_enter_critical, esp_os_enter_critical_isr,
            esp_os_enter_critical_safe]
  - means: unlock($1) unlock(interrupts)
    calls: [taskEXIT_CRITICAL, taskEXIT_CRITICAL_ISR, portEXIT_CRITICAL, portEXIT_CRITICAL_ISR,
            portEXIT_CRITICAL_SAFE, vPortExitCritical, esp_os_exit_critical, esp_os_exit_critical_isr,
            esp_os_exit_critical_safe]
  - {means: lock_nested, calls: [spinlock_acquire, _lock_acquire_recursive]}
  - {means: lock, calls: [_lock_acquire]}
  - {means: lock =0, calls: [pthread_mutex_lock]}
  - {means: trylock =0, calls: [_lock_try_acquire, _lock_try_acquire_recursive, pthread_mutex_trylock]}
  - {means: unlock, calls: [spinlock_release, _lock_release, _lock_release_recursive, pthread_mutex_unlock]}
  - {means: "spawn($3, $4, $1) =0", calls: [pthread_create]}
  - {means: join =0, calls: [pthread_join]}
  - {means: mask(a handle), calls: [esp_intr_disable, gpio_intr_disable]}
  - {means: unmask(a handle), calls: [esp_intr_enable, gpio_intr_enable]}
  - {means: in_handler =1 | in_task =0, calls: [xPortInIsrContext]}
  - means: "spawn($1, $4, $6) priority($5) core($7) =1 | =-1"
    calls: [xTaskCreatePinnedToCore, xTaskCreatePinnedToCoreWithCaps]
  - {means: "spawn($1, $4) priority($5) core($8)", calls: [xTaskCreateStaticPinnedToCore]}
  - {means: "spawn($1, $4, $6) priority($5) =1 | =-1", calls: [xTaskCreateWithCaps]}
  - means: alloc semaphore(mutex)
    calls: [xSemaphoreCreateMutexWithCaps, xSemaphoreCreateRecursiveMutexWithCaps]
  - {means: "alloc semaphore(0, 1)", calls: [xSemaphoreCreateBinaryWithCaps]}
  - {means: "alloc semaphore($2, $1)", calls: [xSemaphoreCreateCountingWithCaps]}
  - {means: "alloc semaphore(0, many)", calls: [xQueueCreateWithCaps]}
  - {means: alloc, calls: ["heap_caps_*alloc*"]}
  - {means: write($1), calls: [heap_caps_free]}
  - {means: yield, calls: [usleep, sleep, "xRingbufferReceive", xRingbufferReceiveUpTo, uart_read_bytes]}
  - {means: unless($1) | if($1) halt, calls: [ESP_ERROR_CHECK]}
  - {means: =$1, calls: [ESP_ERROR_CHECK_WITHOUT_ABORT]}
  - {means: halt, calls: [esp_restart, esp_deep_sleep_start, esp_system_abort]}
  - {means: pause inert, calls: ["ESP_LOG*"]}
  - means: inert
    calls: ["ESP_*", "*_ll_*", "*_LL_*", "esp_rom_*", "ets_*", esp_timer_get_time, esp_err_to_name,
            "[xv]Ringbuffer*", "esp_cpu_*", "esp_ptr_*", "_lock_*", "spinlock_*", "BIT*", "*_IS_VALID_*"]
  # IDF's own drivers lock their state, and say so in the manual's sections on thread safety.
  - means: pause pure
    calls: ["esp_*", "*_hal_*", "hal_*", "gpio_*", "uart_*", "i2c_*", "spi_*", "i2s_*", "ledc_*", "gptimer_*",
            "timer_*", "pcnt_*", "rmt_*", "mcpwm_*", "adc*", "dac_*", "twai_*", "nvs_*", "httpd_*", "gdma_*",
            "periph_*", "rtc_*", "heap_caps_*", "touch_*", "sleep_retention_*", "io_mux_*", "pthread_*"]

patch:
  locks:
    critical:
      builtin: ""
      only_in: ""
      lock: portENTER_CRITICAL_SAFE({lock});
      unlock: portEXIT_CRITICAL_SAFE({lock});
      taken_by: ["*ENTER_CRITICAL_ISR", "*ENTER_CRITICAL_SAFE"]
      argument: "&{name}"
      type: portMUX_TYPE
      declare: static portMUX_TYPE {name} = portMUX_INITIALIZER_UNLOCKED;
      initialise: portMUX_INITIALIZE({lock});
      initialised_by: [portMUX_INITIALIZE, spinlock_initialize]
      include: [freertos/FreeRTOS.h]
      include_first: ""
    mutex: {include: [freertos/semphr.h]}
    # It stops the tasks of one core only.
    scheduler: {lock: "", unlock: "", builtin: ""}
    critical_in_handler: {lock: "", unlock: "", builtin: ""}
  calls:
    quick: ["*_ll_*", "*_hal_*", esp_timer_get_time, gpio_set_level, gpio_get_level, "ESP_EARLY_LOG*"]
    starts: ["esp_intr_alloc*", gpio_isr_handler_add, "esp_timer_start_*", "esp_event_handler_*register"]
