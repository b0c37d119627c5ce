"""Shares a sweep's cases among the ranks. Rank 0 writes each row, and then tells the rest."""

import atexit
import time
from collections import deque
from collections.abc import Callable, Iterator

from fempsr.errors import FempsrError
from fempsr.runtime.mpi import MPI, before_finalize
from fempsr.runtime.parallel import Comm
from fempsr.sweep.table import Row

_PAUSE = 0.002


class _Channel:
    """A communicator of one sweep's own, between rank 0 and each other rank.

    MPI gives a freed communicator's messages to the next one that is made. So each rank's last
    message is a farewell, and the communicator lives until all of those have come. Nothing waits
    for them before the program ends, since ranks may leave a sweep at different times.
    """

    def __init__(self, world: Comm) -> None:
        for earlier in list(_unfinished):
            earlier.free_if_quiet()
        self._comm, self._sent, self._left = world.Dup(), list[MPI.Request](), False
        self.peers = set(range(1, world.size)) if world.rank == 0 else {0}
        self.present = set(self.peers)
        _unfinished.append(self)
        if self.peers:
            # Asked for anew, to come before PETSc's own ending, which waits for every rank.
            atexit.unregister(_finish_all)
            atexit.register(_finish_all)
            before_finalize(_finish_all)

    def send(self, content: tuple[int, Row] | None) -> None:
        self._sent += [self._comm.isend(content, rank) for rank in self.peers]

    def received(self) -> Iterator[tuple[int, Row]]:
        """What has come so far."""
        status = MPI.Status()
        while message := self._comm.improbe(status=status):
            if (content := message.recv()) is None:
                self.present.discard(status.source)
            else:
                yield content

    def leave(self) -> None:
        if not (self._left or MPI.Is_finalized()):
            self._left = True
            self.send(None)
            self.free_if_quiet()

    def free_if_quiet(self) -> None:
        if self._left:
            deque(self.received(), maxlen=0)
            if not self.present and MPI.Request.Testall(self._sent):
                self._comm.Free()
                _unfinished.remove(self)


_unfinished: list[_Channel] = []


def _finish_all() -> None:
    for channel in list(_unfinished):
        channel.leave()
    while _unfinished and not MPI.Is_finalized():
        time.sleep(_PAUSE)
        _unfinished[0].free_if_quiet()


def shared_out(
    world: Comm,
    unsolved: list[int],
    order: list[int],
    rows: dict[int, Row],
    solved_row: Callable[[int], Row],
    write: Callable[[int, Row], None],
) -> Iterator[Row]:
    """The rows in `order`. No rank waits while it has a case left. Collective."""
    # Each rank has a run of neighbours, which start well from each other.
    owners = {case: place * world.size // len(unsolved) for place, case in enumerate(unsolved)}
    channel, own = _Channel(world), deque(case for case in unsolved if owners[case] == world.rank)

    def arrived(number: int, row: Row) -> None:
        rows[number] = row
        if world.rank == 0:
            write(number, row)
            channel.send((number, row))

    try:
        for wanted in order:
            while True:
                for content in channel.received():
                    arrived(*content)
                if wanted in rows:
                    break
                if world.rank > 0 and not channel.present:
                    raise FempsrError("rank 0 has left the sweep, and it alone writes the table")
                if world.rank == 0 and owners[wanted] not in channel.present:
                    own = deque([wanted, *(case for case in own if case != wanted)])
                if not own:
                    time.sleep(_PAUSE)
                elif world.rank == 0:
                    arrived(own[0], solved_row(own.popleft()))
                else:
                    channel.send((own[0], solved_row(own.popleft())))
            yield rows[wanted]
    finally:
        channel.leave()
