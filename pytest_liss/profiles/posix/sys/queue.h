/* The lists of queue(3), reduced to the links that each macro reads and writes. */
#pragma once

#define SLIST_HEAD(name, type) struct name { struct type *first; }
#define SLIST_ENTRY(type) struct { struct type *next; }
#define STAILQ_HEAD(name, type) struct name { struct type *first, *last; }
#define STAILQ_ENTRY(type) struct { struct type *next; }
#define LIST_HEAD(name, type) struct name { struct type *first; }
#define LIST_ENTRY(type) struct { struct type *next, **from; }
#define TAILQ_HEAD(name, type) struct name { struct type *first, *last; }
#define TAILQ_ENTRY(type) struct { struct type *next, *previous; }

#define QUEUE_PUSH_(h, e, f) ((e)->f.next = (h)->first, (h)->first = (e))
#define QUEUE_AFTER_(at, e, f) ((e)->f.next = (at)->f.next, (at)->f.next = (e))
#define QUEUE_APPEND_(h, e, f) \
	((e)->f.next = 0, (h)->last ? ((h)->last->f.next = (e)) : ((h)->first = (e)), (h)->last = (e))
#define QUEUE_UNLINK_(h, e, type, f) do { \
	struct type *before_ = (h)->first; \
	if (before_ == (e)) { (h)->first = (e)->f.next; break; } \
	while (before_->f.next != (e)) before_ = before_->f.next; \
	before_->f.next = (e)->f.next; \
} while (0)

#define SLIST_HEAD_INITIALIZER(h) { 0 }
#define SLIST_INIT(h) ((h)->first = 0)
#define SLIST_EMPTY(h) (!(h)->first)
#define SLIST_FIRST(h) ((h)->first)
#define SLIST_NEXT(e, f) ((e)->f.next)
#define SLIST_FOREACH(e, h, f) for (e = (h)->first; e; e = (e)->f.next)
#define SLIST_FOREACH_SAFE(e, h, f, then) for (e = (h)->first; e && (then = (e)->f.next, 1); e = then)
#define SLIST_INSERT_HEAD QUEUE_PUSH_
#define SLIST_INSERT_AFTER QUEUE_AFTER_
#define SLIST_REMOVE_HEAD(h, f) ((h)->first = (h)->first->f.next)
#define SLIST_REMOVE QUEUE_UNLINK_

#define STAILQ_HEAD_INITIALIZER(h) { 0 }
#define STAILQ_INIT(h) ((h)->first = 0, (h)->last = 0)
#define STAILQ_EMPTY(h) (!(h)->first)
#define STAILQ_FIRST(h) ((h)->first)
#define STAILQ_NEXT(e, f) ((e)->f.next)
#define STAILQ_FOREACH(e, h, f) for (e = (h)->first; e; e = (e)->f.next)
#define STAILQ_FOREACH_SAFE(e, h, f, then) for (e = (h)->first; e && (then = (e)->f.next, 1); e = then)
#define STAILQ_INSERT_HEAD QUEUE_PUSH_
#define STAILQ_INSERT_TAIL QUEUE_APPEND_
#define STAILQ_INSERT_AFTER(h, at, e, f) QUEUE_AFTER_(at, e, f)
#define STAILQ_REMOVE_HEAD(h, f) (((h)->first = (h)->first->f.next) || ((h)->last = 0))
#define STAILQ_REMOVE QUEUE_UNLINK_

#define LIST_HEAD_INITIALIZER(h) { 0 }
#define LIST_INIT(h) ((h)->first = 0)
#define LIST_EMPTY(h) (!(h)->first)
#define LIST_FIRST(h) ((h)->first)
#define LIST_NEXT(e, f) ((e)->f.next)
#define LIST_FOREACH(e, h, f) for (e = (h)->first; e; e = (e)->f.next)
#define LIST_FOREACH_SAFE(e, h, f, then) for (e = (h)->first; e && (then = (e)->f.next, 1); e = then)
#define LIST_INSERT_HEAD(h, e, f) ((e)->f.from = &(h)->first, QUEUE_PUSH_(h, e, f))
#define LIST_INSERT_AFTER(at, e, f) ((e)->f.from = &(at)->f.next, QUEUE_AFTER_(at, e, f))
#define LIST_INSERT_BEFORE(at, e, f) ((e)->f.next = (at), *(at)->f.from = (e), (at)->f.from = &(e)->f.next)
#define LIST_REMOVE(e, f) ((e)->f.next && ((e)->f.next->f.from = (e)->f.from), *(e)->f.from = (e)->f.next)

#define TAILQ_HEAD_INITIALIZER(h) { 0 }
#define TAILQ_INIT(h) ((h)->first = 0, (h)->last = 0)
#define TAILQ_EMPTY(h) (!(h)->first)
#define TAILQ_FIRST(h) ((h)->first)
#define TAILQ_NEXT(e, f) ((e)->f.next)
#define TAILQ_FOREACH(e, h, f) for (e = (h)->first; e; e = (e)->f.next)
#define TAILQ_FOREACH_SAFE(e, h, f, then) for (e = (h)->first; e && (then = (e)->f.next, 1); e = then)
#define TAILQ_LAST(h, name) ((h)->last)
#define TAILQ_PREV(e, name, f) ((e)->f.previous)
#define TAILQ_FOREACH_REVERSE(e, h, name, f) for (e = (h)->last; e; e = (e)->f.previous)
#define TAILQ_INSERT_HEAD(h, e, f) ((h)->first && ((h)->first->f.previous = (e)), QUEUE_PUSH_(h, e, f))
#define TAILQ_INSERT_TAIL(h, e, f) ((e)->f.previous = (h)->last, QUEUE_APPEND_(h, e, f))
#define TAILQ_INSERT_AFTER(h, at, e, f) ((e)->f.previous = (at), QUEUE_AFTER_(at, e, f))
#define TAILQ_INSERT_BEFORE(at, e, f) ((e)->f.next = (at), (at)->f.previous->f.next = (e), (at)->f.previous = (e))
#define TAILQ_REMOVE(h, e, f) do { \
	if ((e)->f.next) (e)->f.next->f.previous = (e)->f.previous; else (h)->last = (e)->f.previous; \
	if ((e)->f.previous) (e)->f.previous->f.next = (e)->f.next; else (h)->first = (e)->f.next; \
} while (0)
