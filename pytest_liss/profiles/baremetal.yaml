# Microcontrollers with no kernel: CMSIS-Core, STM32's HAL, avr-libc and the Pico SDK.
# docs/firmware.md explains the keys. Each group names the vendor's file that it was checked against.
version: 1
extends: [libc.yaml]
prelude: [prelude/baremetal.h]
threads: [main]
# By a function's name if nothing here calls it, by the macro that defines it, or by an attribute.
handlers: ["*IntHandler", "*InterruptHandler", "*Interrupt_Handler", "*_isr", "*_isr_handler", "*_ISR",
           "*_irq_handler", "*_IRQ", "*_irq", "isr_*", "ISR_*", isr, ISR, SIGNAL, interrupt, __interrupt,
           __ISR, signal]
exclusive: [interrupts]
unknown_calls: pause interface(by prefix) assumed

cpu:
  scheduler: false
  handlers_descend: true
  reset_priority: 0
  level_shift: 8 - __NVIC_PRIO_BITS
  unmaskable: [NMI_Handler, nmi_handler, isr_nmi]

constants: {__NVIC_PRIO_BITS: 4, HAL_OK: 0, HAL_ERROR: 1, HAL_BUSY: 2, HAL_TIMEOUT: 3,
            HAL_MAX_DELAY: 4294967295, SREG_I: 7}

callbacks:
  # CMSIS-Core names a vector and its number alike (Device/ARM/*/Source/startup_*.c).
  an interrupt's vector: {sites: ["*_IRQHandler()"], irq: "%_IRQn"}
  the system timer's vector:
    {sites: [SysTick_Handler()], irq: SysTick_IRQn, starts: [SysTick_Config, HAL_Init, HAL_SYSTICK_Config]}
  an exception's vector:
    sites: [PendSV_Handler(), NMI_Handler(), sys_tick_handler(), pend_sv_handler(), nmi_handler()]
  a vector of a Microchip SAM: {sites: ["[A-Z]*[A-Z0-9]_Handler()"], irq: "%_IRQn"}
  a vector that is set: {sites: ["*NVIC_SetVector($2)"], irq: $1}

  # An AVR's vector goes by the bit that enables it (avr-libc's avr/iom328p.h and avr/iomxx0_1.h).
  a timer's overflow: {sites: ["TIMER*_OVF_vect()"], irq: "TOIE%"}
  a timer's match with A: {sites: ["TIMER*_COMPA_vect()"], irq: "OCIE%A"}
  a timer's match with B: {sites: ["TIMER*_COMPB_vect()"], irq: "OCIE%B"}
  a timer's capture: {sites: ["TIMER*_CAPT_vect()"], irq: "ICIE%"}
  a pin's change: {sites: ["PCINT*_vect()"], irq: "PCIE%"}
  an external interrupt: {sites: ["INT*_vect()"], irq: "INT%"}
  a conversion's end: {sites: [ADC_vect()], irq: ADIE}
  the only USART's reception: {sites: [USART_RX_vect(), USART_RXC_vect()], irq: "RXCIE0|RXCIE"}
  the only USART's free buffer: {sites: [USART_UDRE_vect()], irq: "UDRIE0|UDRIE"}
  a USART's reception: {sites: ["USART*_RX_vect()"], irq: "RXCIE%"}
  a USART's free buffer: {sites: ["USART*_UDRE_vect()"], irq: "UDRIE%"}

  # STM32's HAL calls these from the handler of the peripheral or of its DMA stream (Src/*_hal_*.c).
  a pin's callback: {sites: ["HAL_GPIO_EXTI*Callback()"], irq: "EXTI*_IRQn"}
  a UART's callback:
    sites: ["HAL_U*ART*Callback()", "HAL_U*ART_RegisterCallback($3)", "HAL_UART_RegisterRxEventCallback($2)"]
    irq: "*U*ART*_IRQn|*DMA*_IRQn"
    starts: ["HAL_U*ART*_IT", "HAL_U*ART*_DMA", __HAL_UART_ENABLE_IT]
  a timer's callback:
    {sites: ["HAL_TIM*Callback()", "HAL_TIM_RegisterCallback($3)"], irq: "TIM*_IRQn"}
  an ADC's callback:
    sites: ["HAL_ADC*Callback()", "HAL_ADC_RegisterCallback($3)"]
    irq: "ADC*_IRQn|*DMA*_IRQn"
    starts: ["HAL_ADC*_IT", "HAL_ADC*_DMA", __HAL_ADC_ENABLE_IT]
  an SPI's callback:
    sites: ["HAL_SPI_*Callback()", "HAL_SPI_RegisterCallback($3)"]
    irq: "SPI*_IRQn|*DMA*_IRQn"
    starts: ["HAL_SPI_*_IT", "HAL_SPI_*_DMA"]
  an I2C's callback:
    sites: ["HAL_I2C_*Callback()", "HAL_I2C_RegisterCallback($3)"]
    irq: "I2C*_IRQn|*DMA*_IRQn"
    starts: ["HAL_I2C_*_IT", "HAL_I2C_*_DMA"]
  a CAN's callback: {sites: ["HAL_*CAN_*Callback()"], irq: "*CAN*_IRQn"}
  the system timer's callback: {sites: [HAL_SYSTICK_Callback()], irq: SysTick_IRQn}
  a callback of the HAL: {sites: ["HAL_*Callback()", "HAL_*_RegisterCallback($3)"]}
  a callback of the USB device library:
    sites: ["USBD_*ItfTypeDef.*", "USBD_ClassTypeDef.*", "_Device_cb.*"]
    irq: "*USB*_IRQn|OTG*_IRQn"
    holds: [the USB interrupt]

  # The Pico SDK (hardware/irq.h, hardware/gpio.h, hardware/timer.h, pico/time.h).
  a handler that is set:
    {sites: [irq_set_exclusive_handler($2), irq_add_shared_handler($2)], irq: $1}
  a Pico pin's callback:
    sites: [gpio_set_irq_enabled_with_callback($4), gpio_set_irq_callback($1), "gpio_add_raw_irq_handler*($2)"]
    irq: IO_IRQ_BANK0
  an alarm of the default pool:
    sites: ["add_alarm_*($2)", "add_repeating_timer_?s($2)"]
    irq: TIMER_IRQ_3
  an alarm:
    sites: ["alarm_pool_add_*($3)", hardware_alarm_set_callback($2), rtc_set_alarm($2), i2c_slave_init($3)]

  # Any vendor's.
  a vector in a table: {sites: ["*.*[vV]ector*", "*.*VECTOR*"]}
  a handler that is installed:
    sites: ["*irq*($*)", "*IRQ*($*)", "*[iI]sr*($*)", "*[iI]nterrupt*($*)", "*IntRegister*($*)"]

guards:
  # avr-libc's util/atomic.h
  ATOMIC_BLOCK(ATOMIC_FORCEON): mask(interrupts)
  ATOMIC_BLOCK(ATOMIC_FORCEON) end: unmask(interrupts)
  ATOMIC_BLOCK: masked(interrupts) =0 | unmasked(interrupts) mask(interrupts) =1
  ATOMIC_BLOCK end: if($2) unmask(interrupts) | unless($2) mask(interrupts)
  NONATOMIC_BLOCK(NONATOMIC_FORCEOFF): unmask(interrupts)
  NONATOMIC_BLOCK(NONATOMIC_FORCEOFF) end: mask(interrupts)
  NONATOMIC_BLOCK: masked(interrupts) unmask(interrupts) =0 | unmasked(interrupts) =1
  NONATOMIC_BLOCK end: if($2) unmask(interrupts) | unless($2) mask(interrupts)
  # libopencm3's cm3/cortex.h
  CM_ATOMIC_BLOCK: lock_nested(interrupts)
  CM_ATOMIC_BLOCK end: unlock(interrupts)

api:
  # The global mask (cmsis_gcc.h, avr/interrupt.h, hardware/sync.h). It does not nest.
  - means: mask(interrupts)
    calls: [__disable_irq, __disable_fault_irq, __disable_interrupt, cli, cm_disable_interrupts,
            disable_interrupts, noInterrupts, asm cpsid i, asm cpsid if, asm cli, asm dint, IntMasterDisable]
  - means: unmask(interrupts)
    calls: [__enable_irq, __enable_fault_irq, __enable_interrupt, sei, cm_enable_interrupts,
            enable_interrupts, interrupts, asm cpsie i, asm cpsie if, asm sei, asm eint, IntMasterEnable,
            "asm msr primask*", "asm out __sreg__*"]  # what these two put back is not known
  - means: >-
      if($1) masked(interrupts) =1 | if($1) unmasked(interrupts) mask(interrupts) =0
      | unless($1) masked(interrupts) unmask(interrupts) =1 | unless($1) unmasked(interrupts) =0
    calls: [cm_mask_interrupts]
  - {means: masked(interrupts) =1 | unmasked(interrupts) =0, calls: [__get_PRIMASK, __get_FAULTMASK]}
  - means: if($1) mask(interrupts) | unless($1) unmask(interrupts)
    calls: [__set_PRIMASK, __set_FAULTMASK]
  - means: masked(interrupts) =0 | unmasked(interrupts) =1
    calls: ["SREG:", __get_interrupt_state, __save_interrupt]
  - means: if($1) unmask(interrupts) | unless($1) mask(interrupts)
    calls: ["SREG=", __set_interrupt_state, __restore_interrupt]
  - {means: unmask(interrupts), calls: ["SREG|="]}
  - {means: mask(interrupts), calls: ["SREG&="]}
  # These are given back what they saved, so they nest.
  - means: lock_nested(interrupts)
    calls: [save_and_disable_interrupts, DisableGlobalIRQ, CRITICAL_REGION_ENTER,
            NRFX_CRITICAL_SECTION_ENTER, CORE_ENTER_CRITICAL, CORE_ENTER_ATOMIC, cpu_irq_save,
            core_util_critical_section_enter]
  - means: unlock(interrupts)
    calls: [restore_interrupts, restore_interrupts_from_disabled, EnableGlobalIRQ, CRITICAL_REGION_EXIT,
            NRFX_CRITICAL_SECTION_EXIT, CORE_EXIT_CRITICAL, CORE_EXIT_ATOMIC, cpu_irq_restore,
            core_util_critical_section_exit]

  # Masks by priority, and of single interrupts (cmsis_gcc.h, core_cm4.h, hardware/irq.h).
  - {means: masked(level) =positive | unmasked(level) =0, calls: [__get_BASEPRI]}
  - {means: if($1) mask_level($1) | unless($1) unmask(level), calls: [__set_BASEPRI]}
  - {means: if($1) raise_level($1) | unless($1), calls: [__set_BASEPRI_MAX]}
  - means: mask($1)
    calls: [NVIC_DisableIRQ, __NVIC_DisableIRQ, HAL_NVIC_DisableIRQ, sd_nvic_DisableIRQ, DisableIRQ,
            "&=TOIE?", "&=OCIE?[AB]", "&=ICIE?", "&=PCIE?", "&=INT?", "&=ADIE", "&=RXCIE*", "&=UDRIE*"]
  - means: unmask($1)
    calls: [NVIC_EnableIRQ, __NVIC_EnableIRQ, HAL_NVIC_EnableIRQ, sd_nvic_EnableIRQ, EnableIRQ,
            "|=TOIE?", "|=OCIE?[AB]", "|=ICIE?", "|=PCIE?", "|=INT?", "|=ADIE", "|=RXCIE*", "|=UDRIE*"]
  - {means: if($2) unmask($1) | unless($2) mask($1), calls: [irq_set_enabled]}
  - means: "irq_priority($1, $2)"
    calls: [NVIC_SetPriority, __NVIC_SetPriority, HAL_NVIC_SetPriority, sd_nvic_SetPriority,
            irq_set_priority]
  - {means: =$2, calls: [NVIC_EncodePriority]}
  - {means: in_handler =positive | in_task =0, calls: [__get_IPSR, __get_current_exception]}
  # A peripheral's own enable bit. Which handler it holds off is not known.
  - means: mask(a peripheral)
    calls: ["__HAL_*_DISABLE_IT", "LL_*_DisableIT*", HAL_SuspendTick, HAL_TIM_Base_Stop_IT, nvic_disable_irq,
            "&=*IE", "&=*_IM*", "&=SysTick_CTRL_TICKINT_Msk"]
  - means: unmask(a peripheral)
    calls: ["__HAL_*_ENABLE_IT", "LL_*_EnableIT*", HAL_ResumeTick, HAL_TIM_Base_Start_IT, nvic_enable_irq,
            "|=*IE", "|=*_IM*", "|=SysTick_CTRL_TICKINT_Msk"]

  # An exclusive store fails if anything has come between it and its load (cmsis_gcc.h).
  - {means: inert, calls: ["__LDREX?", __CLREX]}
  - {means: update($2) =0 | =1, calls: ["__STREX?"]}

  # Waiting is where the author expects handlers to run.
  - means: yield
    calls: [__WFI, __WFE, __wfi, __wfe, HAL_Delay, LL_mDelay, "HAL_PWR_EnterS*Mode", _delay_ms, _delay_us,
            sleep_cpu, sleep_mode, sleep_ms, sleep_us, sleep_until, "busy_wait_*", tight_loop_contents,
            nrf_delay_ms, nrf_delay_us, delay_ms, delay_us, delay]
  - {means: halt, calls: [NVIC_SystemReset, HAL_NVIC_SystemReset, panic]}

  # STM32's HAL. It keeps the state of a handle itself. A blocking transfer uses its buffer at once.
  - {means: update(&$1), calls: [ATOMIC_SET_BIT, ATOMIC_CLEAR_BIT, ATOMIC_MODIFY_REG]}
  - {means: pause read($2), calls: ["HAL_U*ART_Transmit", HAL_SPI_Transmit]}
  - {means: pause fill($2), calls: ["HAL_U*ART_Receive", HAL_SPI_Receive]}
  - {means: pause pure, calls: ["HAL_*"]}
  - means: inert
    calls: ["__HAL_*", "LL_*", "HAL_GPIO_*", HAL_GetTick, HAL_IncTick, "*NVIC_*", SysTick_Config,
            SystemInit, SystemCoreClockUpdate, "__[DI][SM]B", __NOP, __SEV, __CLZ, __RBIT, "__REV*",
            assert_param, UNUSED, "pgm_read_*", PSTR, "wdt_*", "set_sleep_mode", "sleep_*able", "power_*able"]

  # The Pico SDK (pico/multicore.h, pico/critical_section.h, pico/mutex.h, pico/sem.h, pico/util/queue.h).
  - {means: spawn($1) core(1), calls: [multicore_launch_core1, multicore_launch_core1_with_stack]}
  - {means: lock_nested(interrupts) lock($1), calls: [critical_section_enter_blocking, spin_lock_blocking]}
  - {means: unlock($1) unlock(interrupts), calls: [critical_section_exit, spin_unlock]}
  - {means: lock, calls: [mutex_enter_blocking, spin_lock_unsafe_blocking]}
  - {means: lock_nested, calls: [recursive_mutex_enter_blocking]}
  - {means: trylock, calls: [mutex_try_enter, recursive_mutex_try_enter]}
  - {means: yield trylock, calls: ["mutex_enter_timeout_?s", mutex_enter_block_until]}
  - {means: unlock, calls: [mutex_exit, recursive_mutex_exit, spin_unlock_unsafe]}
  - {means: alloc, calls: [spin_lock_init]}
  - {means: =$1, calls: [spin_lock_instance]}
  - {means: "semaphore($2, $3, $1)", calls: [sem_init]}
  - {means: take, calls: [sem_acquire_blocking]}
  - {means: try_take =1 | =0, calls: [sem_try_acquire]}
  - {means: "take($1, $2) =1 | expire($2) =0", calls: ["sem_acquire_timeout_?s"]}
  - {means: give, calls: [sem_release]}
  - {means: send($2) give, calls: [queue_add_blocking]}
  - {means: send($2) give =1 | =0, calls: [queue_try_add]}
  - {means: take receive($2), calls: [queue_remove_blocking]}
  - {means: try_take receive($2) =1 | =0, calls: [queue_try_remove]}
  - {means: give(the FIFO between the cores), calls: [multicore_fifo_push_blocking]}
  - {means: take(the FIFO between the cores), calls: [multicore_fifo_pop_blocking]}
  - {means: update($1), calls: [hw_set_bits, hw_clear_bits, hw_xor_bits]}
  - {means: pure, calls: ["add_alarm_*", "add_repeating_timer_?s", "alarm_pool_*", "irq_*", "gpio_*"]}
  - means: inert
    calls: ["stdio_*", "time_us_*", get_absolute_time, "to_?s_since_boot", get_core_num, "*mutex_init",
            "critical_section_*", "spin_lock_*", "queue_*", "multicore_*", "cancel_*", "pwm_*", "adc_*",
            "uart_is_*", "uart_getc", "uart_putc*", uart_init, "uart_set_*", __dmb, __sev,
            __compiler_memory_barrier, count_of]

patch:
  calls:
    quick: [memcpy, memset, memmove, memcmp, strlen, abs, "__[DI][SM]B", __NOP, "HAL_GPIO_*Pin",
            HAL_GetTick, "__HAL_*", "LL_GPIO_*", "pgm_read_*", gpio_get, gpio_put, "time_us_*"]

# A patch is spelled only for a chip that the source gives away.
variants:
  cortex-m:
    includes: ["*stm32*", "*gd32*", "*at32*", "*nrf*", "*lpc*", "*sam*.h", "*core_cm*", "*armcm*",
               "*cmsis_gcc.h", "*cmsis_compiler.h", "*em_device.h", "*fsl_common.h", "*tm4c*", "mk*"]
    names: [__disable_irq, "NVIC_*", "HAL_NVIC_*", HAL_Init, "HAL_GPIO_*"]
    patch:
      locks:
        primask:
          level: 2
          masks: interrupt
          builtin: interrupts
          saved: uint32_t primask
          lock: |-
            {saved} = __get_PRIMASK();
            __disable_irq();
          unlock: __set_PRIMASK({saved});
          taken_by: [__disable_irq, __set_PRIMASK]
  # Kernels that have no profile. Their tasks may call a library's functions at once.
  a kernel:
    includes: [nuttx/*, rtthread.h, rtdevice.h, ch.h, tx_api.h, ucos_ii.h, os.h, os/os.h, ti/sysbios/*,
               mutex.h, thread.h, "[xz]timer.h", "los_*.h", rtos.h, rtl.h]
    cpu: {scheduler: true}
  avr:
    includes: [avr/*, util/atomic.h]
    cpu: {starts_masked: true, nesting: [ISR_NOBLOCK, interrupt], reset_priority: "", kernel_level: ""}
    patch:
      locks:
        sreg:
          level: 2
          masks: interrupt
          builtin: interrupts
          saved: uint8_t sreg
          lock: |-
            {saved} = SREG;
            cli();
          unlock: SREG = {saved};
          taken_by: [cli, ATOMIC_BLOCK, "SREG="]
          include: [avr/interrupt.h]
  pico:
    includes: [pico/*, hardware/*]
    cpu: {cores: 2, core: 0, reset_priority: 128, kernel_level: ""}
    patch:
      locks:
        interrupts:
          level: 2
          masks: interrupt
          builtin: interrupts
          saved: uint32_t status
          lock: "{saved} = save_and_disable_interrupts();"
          unlock: restore_interrupts({saved});
          taken_by: [save_and_disable_interrupts]
          include: [hardware/sync.h, pico/sync.h]
        critical_section:
          level: 2
          masks: interrupt
          lock: critical_section_enter_blocking({lock});
          unlock: critical_section_exit({lock});
          taken_by: [critical_section_enter_blocking]
          argument: "&{name}"
          type: critical_section_t
          declare: static critical_section_t {name};
          initialise: critical_section_init({lock});
          initialised_by: ["critical_section_init*"]
          include: [pico/critical_section.h, pico/sync.h]
        pico_mutex:
          lock: mutex_enter_blocking({lock});
          unlock: mutex_exit({lock});
          taken_by: ["mutex_enter_*", mutex_try_enter]
          initialised_by: [mutex_init]
      calls:
        starts: ["multicore_launch_core1*", "gpio_set_irq_*", "irq_set_*", "add_alarm_*", "add_repeating_*"]
