/* What a Linux driver needs from the kernel's headers in order to be parsed. Calls such as
 * spin_lock() stay calls, because their names carry the meaning. */

#define __KERNEL__ 1
#define __linux__ 1
#define __LITTLE_ENDIAN 1234
#define __LITTLE_ENDIAN_BITFIELD
#define BITS_PER_LONG 64
#define KERNEL_VERSION(major, minor, patch) (((major) << 16) + ((minor) << 8) + (patch))
#define LINUX_VERSION_CODE KERNEL_VERSION(6, 12, 0)

/* Annotations that may stand almost anywhere. The parser tells the others by their place. */
#define __bitwise
#define __force
#define __iomem
#define __percpu
#define __rcu
#define __user
#define __always_inline inline
#define fallthrough
#define __stringify(...) #__VA_ARGS__
#define uninitialized_var(name) name

/* Checks that the compiler makes. They read nothing when the driver runs. */
#define BUILD_BUG_ON(...) ((void)0)
#define BUILD_BUG_ON_MSG(...) ((void)0)
#define BUILD_BUG_ON_NOT_POWER_OF_2(...) ((void)0)
#define compiletime_assert(...) ((void)0)

/* Macros that declare a variable or a field. */
#define DECLARE_BITMAP(name, bits) unsigned long name[bits]
#define DECLARE_FLEX_ARRAY(type, name) type name[]
#define __DECLARE_FLEX_ARRAY(type, name) type name[]
#define DECLARE_HASHTABLE(name, bits) struct hlist_head name[1 << (bits)]
#define DECLARE_KFIFO(name, type, size) struct kfifo name
#define DECLARE_KFIFO_PTR(name, type) struct kfifo name
#define DECLARE_PHY_INTERFACE_MASK(name) unsigned long name[1]
#define __ETHTOOL_DECLARE_LINK_MODE_MASK(name) unsigned long name[1]
#define DEFINE_DMA_UNMAP_ADDR(name) dma_addr_t name
#define DEFINE_DMA_UNMAP_LEN(name) u32 name
#define struct_group(name, ...) union { struct { __VA_ARGS__ }; struct { __VA_ARGS__ } name; }
#define struct_group_attr(name, attributes, ...) struct_group(name, __VA_ARGS__)
#define struct_group_tagged(tag, name, ...) \
	union { struct { __VA_ARGS__ }; struct tag { __VA_ARGS__ } name; }

/* An iterator stays a macro. It is taken to set its bare arguments and to read what the others
 * point to, so these say which is the list, and by which field its entries are on it. */
#define list_for_each_entry(pos, head, link) \
	list_for_each_entry(pos, &*list_holding(head, &(pos)->link))
#define list_for_each_entry_reverse(pos, head, link) \
	list_for_each_entry_reverse(pos, &*list_holding(head, &(pos)->link))
#define list_for_each_entry_continue(pos, head, link) \
	list_for_each_entry_continue(pos, &*list_holding(head, &(pos)->link))
#define list_for_each_entry_continue_reverse(pos, head, link) \
	list_for_each_entry_continue_reverse(pos, &*list_holding(head, &(pos)->link))
#define list_for_each_entry_from(pos, head, link) \
	list_for_each_entry_from(pos, &*list_holding(head, &(pos)->link))
#define list_for_each_entry_from_reverse(pos, head, link) \
	list_for_each_entry_from_reverse(pos, &*list_holding(head, &(pos)->link))
#define hlist_for_each_entry(pos, head, link) \
	hlist_for_each_entry(pos, &*list_holding(head, &(pos)->link))
#define list_for_each_entry_rcu(pos, head, ...) \
	list_for_each_entry_rcu(pos, &*(head))
#define hlist_for_each_entry_rcu(pos, head, ...) \
	hlist_for_each_entry_rcu(pos, &*(head))
#define list_for_each_entry_safe(pos, next, head, link) \
	list_for_each_entry_safe(pos, next, &*list_holding(head, &(pos)->link))
#define list_for_each_entry_safe_reverse(pos, next, head, link) \
	list_for_each_entry_safe_reverse(pos, next, &*list_holding(head, &(pos)->link))
#define list_for_each_entry_safe_continue(pos, next, head, link) \
	list_for_each_entry_safe_continue(pos, next, &*list_holding(head, &(pos)->link))
#define list_for_each_entry_safe_from(pos, next, head, link) \
	list_for_each_entry_safe_from(pos, next, &*list_holding(head, &(pos)->link))
#define hlist_for_each_entry_safe(pos, next, head, link) \
	hlist_for_each_entry_safe(pos, next, &*list_holding(head, &(pos)->link))
#define list_for_each(pos, head) \
	list_for_each(pos, &*list_holding(head, pos))
#define list_for_each_prev(pos, head) \
	list_for_each_prev(pos, &*list_holding(head, pos))
#define list_for_each_safe(pos, next, head) \
	list_for_each_safe(pos, next, &*list_holding(head, pos))
#define hash_for_each(head, bucket, pos, link) \
	hash_for_each(pos, bucket, &*list_holding(head, &(pos)->link))
#define hash_for_each_safe(head, bucket, next, pos, link) \
	hash_for_each_safe(pos, bucket, next, &*list_holding(head, &(pos)->link))
#define hash_for_each_possible(head, pos, link, key) \
	hash_for_each_possible(pos, &*list_holding(head, &(pos)->link), (key) + 0)
#define hash_for_each_possible_safe(head, pos, next, link, key) \
	hash_for_each_possible_safe(pos, next, &*list_holding(head, &(pos)->link), (key) + 0)
#define for_each_set_bit(bit, map, size) for_each_set_bit(bit, &*(map), (size) + 0)
#define for_each_clear_bit(bit, map, size) for_each_clear_bit(bit, &*(map), (size) + 0)

/* Locks of one bit, as the atomic operations that they come to. */
#define bit_spin_lock(bit, word) do {} while (test_and_set_bit_lock(bit, word))
#define bit_spin_trylock(bit, word) (!test_and_set_bit_lock(bit, word))
#define bit_spin_unlock(bit, word) clear_bit_unlock(bit, word)
#define __bit_spin_unlock(bit, word) clear_bit_unlock(bit, word)
#define wait_on_bit_lock(word, bit, mode) \
	((mode) != TASK_UNINTERRUPTIBLE && signal_pending(current) ? -EINTR : \
	 ({ while (test_and_set_bit_lock(bit, word)) cond_resched(); 0; }))
#define wait_on_bit_lock_io(word, bit, mode) wait_on_bit_lock(word, bit, mode)
#define ATOMIC_INIT(value) (value)

/* Per-CPU data keeps its type. */
#define DEFINE_PER_CPU(type, name) __typeof__(type) name
#define this_cpu_ptr(copies) ((__typeof__(copies))this_cpu_ptr(copies))
#define get_cpu_ptr(copies) ((__typeof__(copies))get_cpu_ptr(copies))
#define per_cpu_ptr(copies, cpu) ((__typeof__(copies))per_cpu_ptr(copies, cpu))

#define BIT(number) (1UL << (number))
