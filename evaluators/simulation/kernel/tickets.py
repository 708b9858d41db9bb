"""Tickets, and the two kinds of list that hold them: queues and the calendar.

A queue is a ring known by its last ticket. The calendar is Brown's (1988): a wheel of short sorted
lists, so that an event costs the same however many are pending.
"""

from evaluators.simulation.kernel.chance import Key
from evaluators.simulation.kernel.inlining import step
from evaluators.simulation.records import NO_TICKET, Record, Records, World


@step
def issue(tickets: Records, clock: Record, kind: int, cell: int, key: Key) -> int:
    number = clock.free
    if number == NO_TICKET:
        number = clock.unused
        clock.unused += 1
    else:
        clock.free = tickets[number].next
    ticket = tickets[number]
    ticket.kind = kind
    ticket.cell = cell
    ticket.key = key
    ticket.time = clock.now
    return number


@step
def discard(tickets: Records, clock: Record, number: int) -> None:
    tickets[number].next = clock.free
    clock.free = number


@step
def join(tickets: Records, queue: int, number: int) -> int:
    """The queue with a ticket added at its back."""
    if queue == NO_TICKET:
        tickets[number].next = number
    else:
        tickets[number].next = tickets[queue].next
        tickets[queue].next = number
    return number


@step
def leave(tickets: Records, queue: int) -> tuple[int, int]:
    """The ticket at the front of a queue, and the queue without it."""
    front = tickets[queue].next
    tickets[queue].next = tickets[front].next
    return front, NO_TICKET if front == queue else queue


@step
def schedule(world: World, number: int, delay: float) -> None:
    tickets, buckets = world.tickets, world.buckets
    time = world.clock.now + delay
    bucket = int(time * world.rules.buckets_per_time) & (len(buckets) - 1)
    before, after = NO_TICKET, buckets[bucket]
    while after != NO_TICKET and tickets[after].time < time:
        before, after = after, tickets[after].next
    tickets[number].time = time
    tickets[number].next = after
    if before == NO_TICKET:
        buckets[bucket] = number
    else:
        tickets[before].next = number


@step
def next_due(world: World, limit: float) -> int:
    """Take the earliest ticket off the calendar, unless it is due after `limit`."""
    clock, buckets, scale = world.clock, world.buckets, world.rules.buckets_per_time
    last = int(limit * scale)
    while True:
        bucket = clock.bucket & (len(buckets) - 1)
        number = buckets[bucket]
        ticket = world.tickets[number]  # NO_TICKET is due at infinity
        if ticket.time <= limit and int(ticket.time * scale) <= clock.bucket:
            buckets[bucket] = ticket.next
            return number
        if clock.bucket >= last:
            return NO_TICKET
        clock.bucket += 1
