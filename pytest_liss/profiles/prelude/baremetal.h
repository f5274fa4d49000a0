/* What firmware needs from its vendor's headers in order to be parsed. */

#define __I volatile const
#define __O volatile
#define __IO volatile
#define __IM volatile const
#define __OM volatile
#define __IOM volatile
#define __INLINE inline
#define __STATIC_INLINE static inline
#define __STATIC_FORCEINLINE static inline
#define __weak __attribute__((weak))
#define __WEAK __attribute__((weak))

/* Each of STM32's register macros is a plain load, store, or both. */
#define READ_REG(reg) (reg)
#define READ_BIT(reg, bits) ((reg) & (bits))
#define WRITE_REG(reg, value) ((reg) = (value))
#define CLEAR_REG(reg) ((reg) = 0)
#define SET_BIT(reg, ...) ((reg) |= (__VA_ARGS__))
#define CLEAR_BIT(reg, ...) ((reg) &= ~(__VA_ARGS__))
#define MODIFY_REG(reg, clear, set) ((reg) = ((reg) & ~(clear)) | (set))

/* avr-libc */
#define PROGMEM
#define EEMEM
#define _BV(bit) (1 << (bit))
#define bit_is_set(reg, bit) ((reg) & _BV(bit))
#define bit_is_clear(reg, bit) (!bit_is_set(reg, bit))
#define loop_until_bit_is_set(reg, bit) do { } while (bit_is_clear(reg, bit))
#define loop_until_bit_is_clear(reg, bit) do { } while (bit_is_set(reg, bit))

/* The Pico SDK */
#define __isr
#define __not_in_flash_func(name) name
#define __no_inline_not_in_flash_func(name) name
#define __time_critical_func(name) name
#define auto_init_mutex(name) static mutex_t name
#define auto_init_recursive_mutex(name) static recursive_mutex_t name
