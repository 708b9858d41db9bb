"""Tickets, and the two kinds of list that hold them: queues and the calendar.

A queue is a ring known by its last ticket. The calendar is Brown's (1988): a wheel of short sorted
lists, so that an event costs the same however many are pending. Its buckets are so fine that most
are empty, and a bit for each lets the search pass over 64 at a time.
"""

from evaluators.compiled import step, trailing_zeros
from evaluators.simulation.kernel.chance import Key
from evaluators.simulation.records import NO_TICKET, Record, Records, World

LAST_TURN = 2.0**62  # which no run reaches; a later one would overflow
JUST_UNDER = 1 - 2.0**-50  # so that rounding cannot put the end of a turn after its true end


@step
def issue(tickets: Records, clock: Record, kind: int, cell: int, key: Key, units: int) -> int:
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
    ticket.units = units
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
def first(tickets: Records, queue: int) -> int:
    return tickets[queue].next


@step
def leave(tickets: Records, queue: int) -> tuple[int, int]:
    """The ticket at the front of a queue, and the queue without it."""
    front = first(tickets, queue)
    tickets[queue].next = tickets[front].next
    return front, NO_TICKET if front == queue else queue


@step
def bucket_of(buckets: Records, turn: int) -> int:
    return turn & (len(buckets) - 1) & 0x7FFFFFFF  # the compiler then knows it is not negative


@step
def schedule(world: World, number: int, delay: float) -> None:
    tickets, buckets = world.tickets, world.buckets
    time = world.clock.now + delay
    turn = int(min(time * world.rules.buckets_per_time, LAST_TURN))
    world.clock.turn = min(world.clock.turn, turn)
    world.clock.soonest = min(world.clock.soonest, time)
    bucket = bucket_of(buckets, turn)
    before, after = NO_TICKET, buckets[bucket]
    while tickets[after].time < time:  # the time of NO_TICKET never comes
        before, after = after, tickets[after].next
    tickets[number].time = time
    tickets[number].next = after
    if before == NO_TICKET:
        buckets[bucket] = number
        world.occupied[bucket >> 6] |= 1 << (bucket & 63)
    else:
        tickets[before].next = number


@step
def look_ahead(world: World, turn: int) -> None:
    """Move the clock's `turn` on from this one, as far as one word of bits shows no ticket."""
    bucket = bucket_of(world.buckets, turn)
    ahead = world.occupied[bucket >> 6] >> (bucket & 63)
    turn += min(trailing_zeros(ahead), 64 - (bucket & 63))
    time = world.tickets[world.buckets[bucket_of(world.buckets, turn)]].time
    world.clock.turn = turn
    world.clock.soonest = min(time, (turn + 1) * (JUST_UNDER / world.rules.buckets_per_time))


@step
def next_due(world: World, limit: float) -> int:
    """Take the earliest ticket off the calendar, unless it is due after `limit`.

    The one after it is looked for at once. The processor does that beside the work on this one,
    and so need not wait to learn which kind of event comes next.
    """
    clock, buckets = world.clock, world.buckets
    while clock.soonest <= limit:
        turn = clock.turn
        bucket = bucket_of(buckets, turn)
        number = buckets[bucket]
        ticket = world.tickets[number]
        if ticket.time * world.rules.buckets_per_time >= turn + 1:
            look_ahead(world, turn + 1)
        elif ticket.time > limit:
            break
        else:
            buckets[bucket] = ticket.next
            world.occupied[bucket >> 6] ^= int(ticket.next == NO_TICKET) << (bucket & 63)
            look_ahead(world, turn)
            return number
    return NO_TICKET
