/* What ESP-IDF's headers would bring. sdkconfig.h is read if `include` has its folder. */

#if __has_include("sdkconfig.h")
#include "sdkconfig.h"
#endif
#define ESP_PLATFORM 1

#define IRAM_ATTR
#define DRAM_ATTR
#define RTC_DATA_ATTR
#define RTC_IRAM_ATTR
#define WORD_ALIGNED_ATTR
#define NOINLINE_ATTR
#define FORCE_INLINE_ATTR static inline
#define ESP_STATIC_ASSERT _Static_assert
#define ESP_LOG_ATTR_TAG(name, text) static const char *const name = text
#define ESP_EVENT_DEFINE_BASE(name) const char *const name = #name
#define __containerof container_of
#define DEFINE_CRIT_SECTION_LOCK_STATIC(name, ...) static portMUX_TYPE name
#define DEFINE_CRIT_SECTION_LOCK(name, ...) portMUX_TYPE name
#define DECLARE_CRIT_SECTION_LOCK_IN_STRUCT(name) portMUX_TYPE name;

/* esp_check.h: each of these logs, and then leaves. */
#define ESP_RETURN_ON_ERROR(x, ...) do { int err_rc_ = (x); if (err_rc_) return err_rc_; } while (0)
#define ESP_RETURN_VOID_ON_ERROR(x, ...) do { if (x) return; } while (0)
#define ESP_RETURN_ON_FALSE(holds, code, ...) do { if (!(holds)) return code; } while (0)
#define ESP_RETURN_VOID_ON_FALSE(holds, ...) do { if (!(holds)) return; } while (0)
#define ESP_GOTO_ON_ERROR(x, label, ...) \
	do { int err_rc_ = (x); if (err_rc_) { ret = err_rc_; goto label; } } while (0)
#define ESP_GOTO_ON_FALSE(holds, code, label, ...) \
	do { if (!(holds)) { ret = code; goto label; } } while (0)
#define ESP_RETURN_ON_ERROR_ISR ESP_RETURN_ON_ERROR
#define ESP_RETURN_VOID_ON_ERROR_ISR ESP_RETURN_VOID_ON_ERROR
#define ESP_RETURN_ON_FALSE_ISR ESP_RETURN_ON_FALSE
#define ESP_RETURN_VOID_ON_FALSE_ISR ESP_RETURN_VOID_ON_FALSE
#define ESP_GOTO_ON_ERROR_ISR ESP_GOTO_ON_ERROR
#define ESP_GOTO_ON_FALSE_ISR ESP_GOTO_ON_FALSE

/* sys/queue.h, as far as declarations need it. */
#define SLIST_HEAD(tag, type) struct tag { struct type *first; }
#define SLIST_ENTRY(type) struct { struct type *next; }
#define LIST_HEAD SLIST_HEAD
#define LIST_ENTRY SLIST_ENTRY
#define STAILQ_HEAD SLIST_HEAD
#define STAILQ_ENTRY SLIST_ENTRY
#define TAILQ_HEAD SLIST_HEAD
#define TAILQ_ENTRY SLIST_ENTRY
