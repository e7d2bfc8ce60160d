/* Worker 0, as schedule.c sees it. Everything else asks for it through schedule.h. */
#pragma once

#include "collect/cycle.h"

enum order { ORDER_CYCLE = 1, ORDER_LEAVE = 2, ORDER_PAGES = 4, ORDER_WAKE = 8 };

/* These four need the schedule's lock. The first starts it unless it is there, and is false if that fails. */
bool leader_ensure(void);
void leader_give_order(enum order order);
/* It calls schedule_end_cycle when that cycle is over. */
void leader_order_cycle(enum cycle_reason reason);
/* Waits until it has gone. If it is present, it must have been given ORDER_LEAVE. */
void leader_join(void);

/* Without that lock, these are only hints. */
bool leader_is_present(void);
bool leader_has_orders(void);
/* Whether it could not be started in the last few seconds. */
bool leader_failed_lately(void);

void leader_after_fork_in_child(void);
