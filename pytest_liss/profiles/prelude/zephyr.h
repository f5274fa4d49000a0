/* What Zephyr's headers and its build would bring. The devicetree has one instance of the driver,
 * and every option is set unless it is defined as 0. */

#define __ZEPHYR__ 1
#define ALWAYS_INLINE inline
#define FUNC_NORETURN
#define __fallthrough
#define __noinit
#define __syscall
#define __subsystem
#define BUILD_ASSERT(...) _Static_assert(1, "")
#define STRINGIFY(...) #__VA_ARGS__
#define ARG_UNUSED(name) ((void)0)
#define CONTAINER_OF container_of
#define CHECKIF if
#define _DO_CONCAT(left, right) left##right
#define _CONCAT(left, right) _DO_CONCAT(left, right)
#define UTIL_CAT(left, ...) Z_PASTE(left, __VA_ARGS__)
#define Z_PASTE(left, ...) left##__VA_ARGS__
#define CONCAT UTIL_CAT

/* Code that depends on an option. */
#define Z_BARE(...) __VA_ARGS__
#define Z_SECOND(first, second, ...) Z_BARE second
#define Z_CHOOSE(...) Z_SECOND(__VA_ARGS__)
#define Z_UNSET_0 ~,
#define Z_IF(probe, set, unset) Z_CHOOSE(probe unset, set, ~)
#define COND_CODE_1(flag, set, unset) Z_IF(UTIL_CAT(Z_UNSET_, flag), set, unset)
#define COND_CODE_0(flag, unset, set) COND_CODE_1(flag, set, unset)
#define IF_ENABLED(flag, code) COND_CODE_1(flag, code, ())
#define IF_DISABLED(flag, code) COND_CODE_1(flag, (), code)
#define LISTIFY(count, each, separator, ...) each(0, __VA_ARGS__)
#define UTIL_LISTIFY(count, each, ...) each(0, __VA_ARGS__)

/* The devicetree. */
#define DT_INST_FOREACH_STATUS_OKAY(each) each(0)
#define DT_INST_FOREACH_STATUS_OKAY_VARGS(each, ...) each(0, __VA_ARGS__)
#define DT_FOREACH_STATUS_OKAY(compatible, each) each(0)
#define DT_FOREACH_STATUS_OKAY_VARGS(compatible, each, ...) each(0, __VA_ARGS__)
#define DT_FOREACH_CHILD(node, each) each(child)
#define DT_FOREACH_CHILD_STATUS_OKAY DT_FOREACH_CHILD
#define DT_INST_FOREACH_CHILD DT_FOREACH_CHILD
#define DT_INST_FOREACH_CHILD_STATUS_OKAY DT_FOREACH_CHILD
#define DT_FOREACH_PROP_ELEM(node, property, each) each(node, property, 0)
#define DT_INST_FOREACH_PROP_ELEM DT_FOREACH_PROP_ELEM
#define DEVICE_API(class, name) const struct class##_driver_api name
#define DEVICE_MMIO_ROM unsigned long mmio
#define DEVICE_MMIO_RAM unsigned long mmio
#define DEVICE_MMIO_NAMED_ROM(name) unsigned long name
#define DEVICE_MMIO_NAMED_RAM(name) unsigned long name
#define DEVICE_MMIO_ROM_INIT(node) .mmio = 0
#define DEVICE_MMIO_NAMED_ROM_INIT(name, node) .name = 0

/* Macros that define an object. */
#define K_MUTEX_DEFINE(name) struct k_mutex name
#define K_CONDVAR_DEFINE(name) struct k_condvar name
#define K_EVENT_DEFINE(name) struct k_event name
#define K_FIFO_DEFINE(name) struct k_fifo name
#define K_LIFO_DEFINE(name) struct k_lifo name
#define K_QUEUE_DEFINE(name) struct k_queue name
#define K_MSGQ_DEFINE(name, ...) struct k_msgq name
#define K_MEM_SLAB_DEFINE(name, ...) struct k_mem_slab name
#define K_MEM_SLAB_DEFINE_STATIC(name, ...) static struct k_mem_slab name
#define K_THREAD_STACK_DEFINE(name, size) char name[1]
#define K_KERNEL_STACK_DEFINE K_THREAD_STACK_DEFINE
#define K_THREAD_STACK_MEMBER K_THREAD_STACK_DEFINE
#define K_KERNEL_STACK_MEMBER K_THREAD_STACK_DEFINE
#define K_THREAD_STACK_ARRAY_DEFINE(name, count, size) char name[1][1]
#define ATOMIC_DEFINE(name, bits) atomic_t name[1]
#define RING_BUF_DECLARE(name, size) struct ring_buf name
