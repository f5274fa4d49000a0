# FreeRTOS, and CMSIS-RTOS v1 and v2 over it or another kernel. docs/firmware.md explains the keys.
version: 1
extends: [baremetal]
prelude: [prelude/freertos.h]
threads: [app_main]
assume_defined: ["INCLUDE_*", "configUSE_*", "configSUPPORT_*"]
exclusive: [scheduler]

# On a Cortex-M3 or later, a critical section is a mask by priority (portable/GCC/ARM_CM3/portmacro.h).
cpu:
  scheduler: true
  cores: configNUMBER_OF_CORES
  preemptive: configUSE_PREEMPTION
  kernel_mask: critical section
  kernel_level: configLIBRARY_MAX_SYSCALL_INTERRUPT_PRIORITY
  across_cores: [critical section, scheduler]  # each takes a lock that all cores share (tasks.c)
  kernel_calls: ["*FromISR", "*FROM_ISR", "os[A-Z]*"]

callbacks:
  the idle hook: {source: tasks.c, sites: [vApplicationIdleHook()], kind: hook, priority: 0}
  the tick hook: {source: tasks.c, sites: [vApplicationTickHook()], irq: SysTick_IRQn, priority: 255}

constants:
  pdTRUE: 1
  pdPASS: 1
  pdFALSE: 0
  pdFAIL: 0
  errQUEUE_EMPTY: 0
  errQUEUE_FULL: 0
  portMAX_DELAY: 4294967295
  osWaitForever: 4294967295
  osOK: 0
  tskIDLE_PRIORITY: 0
  # Where FreeRTOSConfig.h is not found. The level is the one that STM32CubeMX writes.
  configNUMBER_OF_CORES: 1
  configUSE_PREEMPTION: 1
  configLIBRARY_MAX_SYSCALL_INTERRUPT_PRIORITY: 5

api:
  # Tasks and timers.
  - {means: "spawn($1, $4, $6) priority($5) =1 | =-1", calls: [xTaskCreate, xTaskCreatePinnedToCore]}
  - {means: "spawn($1, $4, $7) priority($5) =1 | =-1", calls: [xTaskCreateAffinitySet]}
  - {means: "spawn($1, $4) priority($5)", calls: [xTaskCreateStatic, xTaskCreateStaticPinnedToCore]}
  - {means: "spawn($1, $2) priority($3)", calls: [osThreadNew]}
  - {means: "spawn(*$1, $2) priority($1)", calls: [osThreadCreate]}
  - {means: reprioritise, calls: [vTaskPrioritySet, osThreadSetPriority]}
  - {means: "timer(*$1, $3)", calls: [osTimerCreate]}
  - {means: in_handler =1 | in_task =0, calls: [xPortIsInsideInterrupt]}
  - {means: timer($5), calls: [xTimerCreate, xTimerCreateStatic]}
  - {means: "timer($1, $2) =1", calls: [xTimerPendFunctionCall, xTimerPendFunctionCallFromISR]}
  - {means: "timer($1, $3)", calls: [osTimerNew]}
  - {means: start, calls: [vTaskStartScheduler, osKernelStart]}
  - {means: exit, calls: [osThreadExit]}
  - means: yield
    calls: [vTaskDelay, vTaskDelayUntil, xTaskDelayUntil, taskYIELD, portYIELD,
            osDelay, osDelayUntil, osThreadYield]
  # To resume a task that is not yet suspended does nothing.
  - {means: unless($1) listen(any wake-up) yield endless | if($1) yield, calls: [vTaskSuspend]}
  - {means: rouse(any wake-up), calls: [vTaskResume, xTaskResumeFromISR]}

  # Critical sections.
  - means: lock_nested(critical section)
    calls: [taskENTER_CRITICAL, portENTER_CRITICAL, vPortEnterCritical, taskENTER_CRITICAL_FROM_ISR,
            portSET_INTERRUPT_MASK_FROM_ISR, portENTER_CRITICAL_ISR, taskENTER_CRITICAL_ISR]
  - {means: mask(critical section), calls: [taskDISABLE_INTERRUPTS, portDISABLE_INTERRUPTS]}
  - {means: unmask(critical section), calls: [taskENABLE_INTERRUPTS, portENABLE_INTERRUPTS]}
  - means: unlock(critical section)
    calls: [taskEXIT_CRITICAL, portEXIT_CRITICAL, vPortExitCritical, taskEXIT_CRITICAL_FROM_ISR,
            portCLEAR_INTERRUPT_MASK_FROM_ISR, portEXIT_CRITICAL_ISR, taskEXIT_CRITICAL_ISR]
  - {means: lock_nested(scheduler), calls: [vTaskSuspendAll, osThreadSuspendAll]}
  - {means: unlock(scheduler), calls: [xTaskResumeAll, osThreadResumeAll]}
  - {means: masked(scheduler) =1 | unmasked(scheduler) mask(scheduler) =0, calls: [osKernelLock]}
  - {means: masked(scheduler) unmask(scheduler) =1 | unmasked(scheduler) =0, calls: [osKernelUnlock]}
  - {means: if($1) mask(scheduler) | unless($1) unmask(scheduler), calls: [osKernelRestoreLock]}

  # Mutexes and semaphores.
  - {means: alloc semaphore(mutex), calls: [xSemaphoreCreateMutex, xSemaphoreCreateMutexStatic,
      xSemaphoreCreateRecursiveMutex, xSemaphoreCreateRecursiveMutexStatic, osMutexNew,
      osMutexCreate, osRecursiveMutexCreate]}
  - {means: "alloc semaphore(0, 1)", calls: [xSemaphoreCreateBinary, xSemaphoreCreateBinaryStatic]}
  - {means: "semaphore(1, 1, &$1)", calls: [vSemaphoreCreateBinary]}
  - {means: "alloc semaphore($2, $1)", calls: [xSemaphoreCreateCounting,
                                               xSemaphoreCreateCountingStatic, osSemaphoreNew]}
  - {means: "alloc semaphore($2, $2)", calls: [osSemaphoreCreate]}
  - {means: "take($1, $2) once =1 | expire($2) =0", calls: [xSemaphoreTake]}
  - {means: "take($1, $2) =1 | expire($2) =0", calls: [xSemaphoreTakeRecursive]}
  - means: "take($1, $2) =0 | expire($2) =nonzero"
    calls: [osMutexAcquire, osSemaphoreAcquire, osMutexWait, osRecursiveMutexWait]
  # ARM's returns the number of tokens, and ST's returns osOK.
  - {means: "take($1, $2) =0 | take($1, $2) =positive | expire($2) =nonzero", calls: [osSemaphoreWait]}
  - {means: try_take =1 | =0, calls: [xSemaphoreTakeFromISR]}
  - {means: give =1, calls: [xSemaphoreGive, xSemaphoreGiveRecursive, xSemaphoreGiveFromISR]}
  - {means: give =0, calls: [osMutexRelease, osSemaphoreRelease, osRecursiveMutexRelease]}

  # A queue or a stream buffer counts what is in it. A full one is not modelled.
  - {means: "alloc semaphore(0, many)", calls: [xQueueCreate, xQueueCreateStatic, osMessageQueueNew,
      xStreamBufferCreate, xStreamBufferCreateStatic, xMessageBufferCreate,
      xMessageBufferCreateStatic, osMessageCreate, osMailCreate]}
  - {means: give =0, calls: [osMessagePut, osMailPut]}
  - {means: "take($1, $2) | expire($2)", calls: [osMessageGet, osMailGet]}
  - means: send($2) give =1 | expire($3) =0
    calls: [xQueueSend, xQueueSendToBack, xQueueSendToFront]
  - means: send($2) give =1 | =0
    calls: [xQueueSendFromISR, xQueueSendToBackFromISR, xQueueSendToFrontFromISR]
  - {means: send($2) give =1, calls: [xQueueOverwrite, xQueueOverwriteFromISR]}
  - {means: "take($1, $3) receive($2) =1 | expire($3) =0", calls: [xQueueReceive]}
  - {means: "take($1, $3) give receive($2) =1 | expire($3) =0", calls: [xQueuePeek]}
  - {means: try_take receive($2) =1 | =0, calls: [xQueueReceiveFromISR]}
  - {means: send($2) give =0 | expire($4) =negative, calls: [osMessageQueuePut]}
  - {means: "take($1, $4) receive($2) =0 | expire($4) =negative", calls: [osMessageQueueGet]}
  - {means: read($2) give, calls: [xStreamBufferSend, xStreamBufferSendFromISR, xMessageBufferSend,
                                   xMessageBufferSendFromISR]}
  - means: "take($1, $4) write($2) =positive | expire($4) =0"
    calls: [xMessageBufferReceive]
  - means: "take($1, $4) give write($2) =positive | expire($4) =0"
    calls: [xStreamBufferReceive]
  - {means: write($2), calls: [xStreamBufferReceiveFromISR, xMessageBufferReceiveFromISR,
                               xQueuePeekFromISR]}

  # Notifications and event groups.
  - {means: wake =1, calls: [xTaskNotifyGive, vTaskNotifyGiveFromISR, xTaskNotify,
      xTaskNotifyFromISR, xTaskNotifyAndQuery, xTaskNotifyAndQueryFromISR, xTaskNotifyGiveIndexed,
      vTaskNotifyGiveIndexedFromISR, xTaskNotifyIndexed, xTaskNotifyIndexedFromISR]}
  - {means: wake, calls: [osThreadFlagsSet, osSignalSet]}
  - {means: "take(self, $2) =positive | expire($2) =0", calls: [ulTaskNotifyTake]}
  - {means: "take(self, $3) =positive | expire($3) =0", calls: [ulTaskNotifyTakeIndexed]}
  - {means: "take(self, $4) write($3) =1 | expire($4) =0", calls: [xTaskNotifyWait]}
  - {means: "take(self, $5) write($4) =1 | expire($5) =0", calls: [xTaskNotifyWaitIndexed]}
  - {means: "take(self, $3) | expire($3)", calls: [osThreadFlagsWait]}
  - {means: "take(self, $2) | expire($2)", calls: [osSignalWait]}
  - {means: alloc, calls: [xEventGroupCreate, xEventGroupCreateStatic, osEventFlagsNew, pvPortMalloc,
                           pvPortCalloc, osMailAlloc, osMailCAlloc, osPoolAlloc, osMemoryPoolAlloc]}
  - {means: notify, calls: [xEventGroupSetBits, xEventGroupSetBitsFromISR, osEventFlagsSet]}
  - {means: yield wait | expire($5) =0, calls: [xEventGroupWaitBits]}
  - {means: yield wait | expire($4), calls: [osEventFlagsWait]}
  - {means: notify yield, calls: [xEventGroupSync]}
  - {means: yield, calls: [xQueueSelectFromSet]}

  - {means: write($1), calls: [vPortFree]}
  - {means: =$1, calls: [pdMS_TO_TICKS]}
  - {means: pure, calls: [vTimerSetTimerID, pvTimerGetTimerID, "*ThreadLocalStoragePointer"]}
  # The kernel locks its own state.
  - means: inert
    calls: ["[xv]Task*", "u[xl]Task*", "[ep]Task*", "pcTask*", "[xv]Queue*", "uxQueue*", "pcQueue*",
            "[xv]Semaphore*", "uxSemaphore*", "[xv]Timer*", "uxTimer*", "pcTimer*", "[xv]EventGroup*",
            "[xv]StreamBuffer*", "[xv]MessageBuffer*", "[xv]Port*", "port[A-Z]*", "task[A-Z]*",
            "config[A-Z]*", "trace[A-Z]*", "mt[A-Z]*", "os[A-Z]*"]

patch:
  locks:
    critical:
      level: 1
      masks: interrupt
      builtin: critical section
      lock: taskENTER_CRITICAL();
      unlock: taskEXIT_CRITICAL();
      taken_by: ["*ENTER_CRITICAL", vPortEnterCritical, "*DISABLE_INTERRUPTS"]
      only_in: task
      include: [task.h, freertos/task.h, cmsis_os.h]
      include_first: FreeRTOS.h
    critical_in_handler:
      level: 1
      masks: interrupt
      builtin: critical section
      saved: UBaseType_t saved_mask
      lock: "{saved} = taskENTER_CRITICAL_FROM_ISR();"
      unlock: taskEXIT_CRITICAL_FROM_ISR({saved});
      taken_by: ["*ENTER_CRITICAL_*ISR", portSET_INTERRUPT_MASK_FROM_ISR]
      only_in: interrupt
      include: [task.h, freertos/task.h, cmsis_os.h]
      include_first: FreeRTOS.h
    mutex:
      lock: xSemaphoreTake({lock}, portMAX_DELAY);
      unlock: xSemaphoreGive({lock});
      taken_by: [xSemaphoreTake]
      type: SemaphoreHandle_t
      declare: static SemaphoreHandle_t {name};
      initialise: |-
        {lock} = xSemaphoreCreateMutex();
        configASSERT({lock});
      initialised_by: ["xSemaphoreCreate*"]
      include: [semphr.h, freertos/semphr.h, cmsis_os.h]
      include_first: FreeRTOS.h
    recursive_mutex:
      lock: xSemaphoreTakeRecursive({lock}, portMAX_DELAY);
      unlock: xSemaphoreGiveRecursive({lock});
      taken_by: [xSemaphoreTakeRecursive]
      initialised_by: ["xSemaphoreCreate*"]
    scheduler:
      level: 1
      builtin: scheduler
      lock: vTaskSuspendAll();
      unlock: xTaskResumeAll();
      taken_by: [vTaskSuspendAll, osKernelLock]
      only_in: task
      include: [task.h, freertos/task.h, cmsis_os.h]
      include_first: FreeRTOS.h
  calls:
    quick: ["*FromISR", "pd[A-Z]*", configASSERT, "*EXIT_CRITICAL*"]
    never: [vTaskDelete, vTaskStartScheduler, osKernelStart, osThreadExit]
    frees: [free, vPortFree, "*Delete"]
    starts: ["xTaskCreate*", "xTimerStart*", osThreadNew, osThreadCreate, vTaskStartScheduler]

variants:
  # With no BASEPRI, a critical section masks every handler (portable/GCC/ARM_CM0/port.c).
  cortex-m0:
    includes: ["*stm32[cfglu]0*", "*core_cm0*", "*samd[12]*", "*nrf51*", "*lpc11*", "*msp430*"]
    cpu: {kernel_level: ""}
  # The kernel beneath may not be FreeRTOS.
  cmsis-rtos2:
    includes: ["*cmsis_os2.h"]
    names: [osThreadNew]
    unless: ["xTask*", "vTask*", "xSemaphore*", "xQueue*", "taskENTER_*", FreeRTOS]
    patch:
      locks:
        critical: {lock: "", unlock: "", builtin: ""}
        critical_in_handler: {lock: "", unlock: "", builtin: ""}
        mutex:
          lock: osMutexAcquire({lock}, osWaitForever);
          unlock: osMutexRelease({lock});
          taken_by: [osMutexAcquire]
          type: osMutexId_t
          declare: static osMutexId_t {name};
          initialise: "{lock} = osMutexNew(NULL);"
          initialised_by: [osMutexNew]
          include: [cmsis_os2.h]
          include_first: ""
        scheduler:
          saved: int32_t lock_state
          lock: "{saved} = osKernelLock();"
          unlock: osKernelRestoreLock({saved});
          include: [cmsis_os2.h]
          include_first: ""
  cmsis-rtos:
    names: [osMutexWait]
    patch:
      locks:
        cmsis_mutex:
          lock: osMutexWait({lock}, osWaitForever);
          unlock: osMutexRelease({lock});
          taken_by: [osMutexWait]
          initialised_by: [osMutexCreate]
