"""Cuts a matrix into parts that path actors share, all on one network version."""

from collections import deque
from collections.abc import AsyncGenerator, Iterator

from surefoot.v1.routing_pb2 import MatrixRequest, MatrixResponse
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.limits import check_budget, check_probability
from surefoot_workers import limits, reading
from surefoot_workers.gateway.admission import Admission
from surefoot_workers.gateway.cluster import Cluster
from surefoot_workers.gateway.request_queue import Ticket
from surefoot_workers.protocol import PATH, MatrixPart, Published

_ROUTE_ROWS = 64
"""Each is a search, and an interactive request waits for the part that an actor is on."""


async def parts(
    request: MatrixRequest, admission: Admission, cluster: Cluster
) -> AsyncGenerator[MatrixResponse, None]:
    _check(request)
    newest: Published = await cluster.ask("newest")
    await cluster.catch_up(newest.pin.network)
    admission.time_set(request.conditions)
    ahead: deque[Ticket] = deque()
    try:
        for first_row, column, part in _cut(request):
            # The call's own deadline ends this generator, and so all its tickets.
            ticket = admission.ticket("Matrix", part, limits.MAX_TIMEOUT_S, bulk=True)
            ticket.part, ticket.network = MatrixPart(newest.pin, first_row, column), newest.stored
            ahead.append(ticket)
            await admission.queue.line_up(ticket)
            if len(ahead) > 2 * cluster.counts[PATH]:
                yield MatrixResponse.FromString(await ahead.popleft().reply)
        while ahead:
            yield MatrixResponse.FromString(await ahead.popleft().reply)
    finally:
        for ticket in ahead:
            ticket.reply.cancel()


def _check(request: MatrixRequest) -> None:
    limits.check_count(request.origins, limits.MAX_MATRIX_SIDE, "origins")
    limits.check_count(request.destinations, limits.MAX_MATRIX_SIDE, "destinations")
    cells = range(len(request.origins) * len(request.destinations))
    if len(cells) > limits.MAX_MATRIX_CELLS:
        message = (
            f"the matrix has {len(cells):,} cells, and the limit is {limits.MAX_MATRIX_CELLS:,}"
        )
        raise InvalidArgumentError(message, "destinations")
    if request.HasField("budget_s") == request.HasField("probability"):
        raise InvalidArgumentError("give this or probability, and not both", "budget_s")
    if request.HasField("budget_s"):
        check_budget(request.budget_s)
    else:
        check_probability(request.probability)


def _cut(request: MatrixRequest) -> Iterator[tuple[int, int, MatrixRequest]]:
    by_route = reading.choice(request, "values") == "route"
    rows = _ROUTE_ROWS if by_route else limits.MAX_MATRIX_SIDE
    for column, destination in enumerate(request.destinations):
        for first_row in range(0, len(request.origins), rows):
            part = MatrixRequest(
                origins=request.origins[first_row : first_row + rows],
                destinations=[destination],
                budget_s=reading.optional(request, "budget_s"),
                probability=reading.optional(request, "probability"),
                values=request.values,
                conditions=request.conditions,
            )
            yield first_row, column, part
