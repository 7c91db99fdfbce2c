"""A binary heap of labels for the compiled shortest-path searches, held in a table of records."""

from optimizer.runtime.compiled import Records, inlined, record_type

HEAP_ENTRY = record_type(floats="cost", ints="label")


@inlined
def push(heap: Records, size: int, cost: float, label: int) -> None:
    """Add a label to the heap, which has `size` entries beforehand."""
    while size > 0 and heap[(size - 1) // 2].cost > cost:
        above = (size - 1) // 2
        heap[size].cost, heap[size].label = heap[above].cost, heap[above].label
        size = above
    heap[size].cost, heap[size].label = cost, label


@inlined
def pop(heap: Records, size: int) -> None:
    """Remove the cheapest label from the heap, which has `size` entries afterwards."""
    cost, label, at = heap[size].cost, heap[size].label, 0
    while 2 * at + 1 < size:
        below = 2 * at + 1
        below += below + 1 < size and heap[below + 1].cost < heap[below].cost
        if heap[below].cost >= cost:
            break
        heap[at].cost, heap[at].label = heap[below].cost, heap[below].label
        at = below
    heap[at].cost, heap[at].label = cost, label
