/* What FreeRTOS.h and cmsis_os.h would bring. */

#if __has_include("FreeRTOSConfig.h")
#include "FreeRTOSConfig.h"
#undef configASSERT /* a failed assertion is no run */
#endif

#if !defined(configLIBRARY_MAX_SYSCALL_INTERRUPT_PRIORITY) && defined(configMAX_SYSCALL_INTERRUPT_PRIORITY)
#define configLIBRARY_MAX_SYSCALL_INTERRUPT_PRIORITY \
	(configMAX_SYSCALL_INTERRUPT_PRIORITY >> (8 - configPRIO_BITS))
#endif

/* CMSIS-RTOS v2 has seven more priorities above each. Those of v1 are in the same order. */
#define OS_STEPS(name) name##1 = name + 1, name##2, name##3, name##4, name##5, name##6, name##7
enum {
	osPriorityIdle = 1,
	osPriorityLow = 8, OS_STEPS(osPriorityLow),
	osPriorityBelowNormal, OS_STEPS(osPriorityBelowNormal),
	osPriorityNormal, OS_STEPS(osPriorityNormal),
	osPriorityAboveNormal, OS_STEPS(osPriorityAboveNormal),
	osPriorityHigh, OS_STEPS(osPriorityHigh),
	osPriorityRealtime, OS_STEPS(osPriorityRealtime),
};

/* CMSIS-RTOS v1 describes each object in a struct, which a second macro names. */
struct os_thread_def { void (*pthread)(void const *); int priority; };
struct os_timer_def { void (*ptimer)(void const *); };
#define osThreadDef(name, entry, level, ...) \
	const struct os_thread_def os_thread_def_##name = { entry, level }
#define osThreadStaticDef osThreadDef
#define osThread(name) (&os_thread_def_##name)
#define osTimerDef(name, entry) const struct os_timer_def os_timer_def_##name = { entry }
#define osTimerStaticDef(name, entry, ...) osTimerDef(name, entry)
#define osTimer(name) (&os_timer_def_##name)
#define osMutexDef(name) extern int os_unused
#define osSemaphoreDef(name) extern int os_unused
#define osMessageQDef(...) extern int os_unused
#define osMailQDef(...) extern int os_unused
#define osPoolDef(...) extern int os_unused
#define osMutex(name) 0
#define osSemaphore(name) 0
#define osMessageQ(name) 0
#define osMailQ(name) 0
#define osPool(name) 0
