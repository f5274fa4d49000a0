# FreeRTOS on one core, with its CMSIS-RTOS2 wrappers. docs/profiles.md says what is modelled.
version: 1
extends: [libc.yaml]
threads: [main, app_main, vApplicationIdleHook]
handlers: ["*_IRQHandler", "*IntHandler", "*InterruptHandler", "*_isr", "*_isr_handler",
           "*_ISR", ISR, interrupt,
           signal, SysTick_Handler, vApplicationTickHook, "HAL_*CpltCallback", "HAL_*EXTI*Callback",
           "HAL_*ElapsedCallback"]
assume_defined: ["INCLUDE_*", "configUSE_*", "configSUPPORT_*"]
exclusive: [interrupts, scheduler]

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

api:
  # Tasks and timers.
  - {means: "spawn($1, $4, $6) =1 | =-1", calls: [xTaskCreate, xTaskCreatePinnedToCore]}
  - {means: "spawn($1, $4)", calls: [xTaskCreateStatic, xTaskCreateStaticPinnedToCore]}
  - {means: "spawn($1, $2)", calls: [osThreadNew]}
  - {means: timer($5), calls: [xTimerCreate, xTimerCreateStatic]}
  - {means: "timer($1, $2) =1", calls: [xTimerPendFunctionCall, xTimerPendFunctionCallFromISR]}
  - {means: "timer($1, $3)", calls: [osTimerNew]}
  - {means: start, calls: [vTaskStartScheduler, osKernelStart]}
  - {means: exit, calls: [osThreadExit]}
  - means: yield
    calls: [vTaskDelay, vTaskDelayUntil, xTaskDelayUntil, taskYIELD, portYIELD, vTaskSuspend,
            osDelay, osDelayUntil, osThreadYield]

  # Critical sections.
  - means: lock_nested(interrupts)
    calls: [taskENTER_CRITICAL, portENTER_CRITICAL, vPortEnterCritical, taskENTER_CRITICAL_FROM_ISR,
            portSET_INTERRUPT_MASK_FROM_ISR, portENTER_CRITICAL_ISR, taskENTER_CRITICAL_ISR]
  - means: lock(interrupts)
    calls: [taskDISABLE_INTERRUPTS, portDISABLE_INTERRUPTS, __disable_irq, __disable_interrupt, cli]
  - means: unlock(interrupts)
    calls: [taskEXIT_CRITICAL, portEXIT_CRITICAL, vPortExitCritical, taskEXIT_CRITICAL_FROM_ISR,
            portCLEAR_INTERRUPT_MASK_FROM_ISR, portEXIT_CRITICAL_ISR, taskEXIT_CRITICAL_ISR,
            taskENABLE_INTERRUPTS, portENABLE_INTERRUPTS, __enable_irq, __enable_interrupt, sei,
            __set_PRIMASK]
  - {means: lock_nested(scheduler), calls: [vTaskSuspendAll, osKernelLock]}
  - {means: unlock(scheduler), calls: [xTaskResumeAll, osKernelUnlock]}

  # Mutexes and semaphores.
  - {means: alloc semaphore(mutex), calls: [xSemaphoreCreateMutex, xSemaphoreCreateMutexStatic,
      xSemaphoreCreateRecursiveMutex, xSemaphoreCreateRecursiveMutexStatic, osMutexNew]}
  - {means: "alloc semaphore(0, 1)", calls: [xSemaphoreCreateBinary, xSemaphoreCreateBinaryStatic]}
  - {means: "semaphore(1, 1, &$1)", calls: [vSemaphoreCreateBinary]}
  - {means: "alloc semaphore($2, $1)", calls: [xSemaphoreCreateCounting,
                                               xSemaphoreCreateCountingStatic, osSemaphoreNew]}
  - {means: "take($1, $2) =1 | expire($2) =0", calls: [xSemaphoreTake, xSemaphoreTakeRecursive]}
  - {means: "take($1, $2) =0 | expire($2) =negative", calls: [osMutexAcquire, osSemaphoreAcquire]}
  - {means: try_take =1 | =0, calls: [xSemaphoreTakeFromISR]}
  - {means: give =1, calls: [xSemaphoreGive, xSemaphoreGiveRecursive, xSemaphoreGiveFromISR]}
  - {means: give =0, calls: [osMutexRelease, osSemaphoreRelease]}

  # A queue or a stream buffer counts what is in it. A full one is not modelled.
  - {means: "alloc semaphore(0, many)", calls: [xQueueCreate, xQueueCreateStatic, osMessageQueueNew,
      xStreamBufferCreate, xStreamBufferCreateStatic, xMessageBufferCreate,
      xMessageBufferCreateStatic]}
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
  - {means: wake, calls: [osThreadFlagsSet]}
  - {means: "take(self, $2) =positive | expire($2) =0", calls: [ulTaskNotifyTake]}
  - {means: "take(self, $3) =positive | expire($3) =0", calls: [ulTaskNotifyTakeIndexed]}
  - {means: "take(self, $4) write($3) =1 | expire($4) =0", calls: [xTaskNotifyWait]}
  - {means: "take(self, $5) write($4) =1 | expire($5) =0", calls: [xTaskNotifyWaitIndexed]}
  - {means: "take(self, $3) | expire($3)", calls: [osThreadFlagsWait]}
  - {means: alloc, calls: [xEventGroupCreate, xEventGroupCreateStatic, osEventFlagsNew, pvPortMalloc,
                           pvPortCalloc]}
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
            "config[A-Z]*", "trace[A-Z]*", "mt[A-Z]*", "os[A-Z]*", "ESP_LOG*", "__[DI][SM]B", __NOP,
            __WFI, __get_PRIMASK, "*NVIC_*", HAL_GetTick]

patch:
  locks:
    critical:
      level: 1
      masks: interrupt
      builtin: interrupts
      lock: taskENTER_CRITICAL();
      unlock: taskEXIT_CRITICAL();
      taken_by: ["*ENTER_CRITICAL", vPortEnterCritical, "*DISABLE_INTERRUPTS", "__disable_i*", cli]
      only_in: task
      include: [task.h, freertos/task.h, cmsis_os.h]
    critical_in_handler:
      level: 1
      taken_by: ["*ENTER_CRITICAL_*ISR", portSET_INTERRUPT_MASK_FROM_ISR]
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
    recursive_mutex:
      lock: xSemaphoreTakeRecursive({lock}, portMAX_DELAY);
      unlock: xSemaphoreGiveRecursive({lock});
      taken_by: [xSemaphoreTakeRecursive]
      initialised_by: ["xSemaphoreCreate*"]
    scheduler:
      level: 1
      taken_by: [vTaskSuspendAll, osKernelLock]
  calls:
    quick: [memcpy, memset, memmove, memcmp, strlen, abs, "*FromISR", "pd[A-Z]*", configASSERT,
            "__[DI][SM]B", __NOP, "*EXIT_CRITICAL*", "HAL_GPIO_*Pin", HAL_GetTick]
    never: [vTaskDelete, vTaskStartScheduler, osKernelStart, osThreadExit]
    frees: [free, vPortFree, "*Delete"]
    starts: ["xTaskCreate*", "xTimerStart*", osThreadNew, vTaskStartScheduler]
