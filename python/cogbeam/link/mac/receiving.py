"""The receiving end of the link, without GNU Radio's runtime: samples in, packets out."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...errors import whole
from ..phy.decoder import Reception
from ..phy.demodulator import Demodulator
from ..phy.waveform import PREAMBLE, OfdmFormat
from .arq import Reassembler
from .feedback import BurstReport, band_places

COUNTS = (
    *("bursts_received", "bursts_corrupt", "bursts_foreign"),
    *("cells_received", "cells_corrupt", "cells_repeated"),
    *("packets_delivered", "packets_incomplete", "bytes_delivered"),
)


@dataclass(frozen=True)
class Arrival:
    """A burst of our link, the packets that it completed (number and bytes), and our answer."""

    reception: Reception
    packets: list[tuple[int, bytes]]
    feedback: bytes

    @property
    def status(self) -> dict[str, Any]:
        """What the receiver tells of the burst."""
        lock, cells = self.reception.lock, self.reception.cells
        rates = [rate.name for rate in lock.header.rates if rate and cells]
        return {
            "burst": lock.header.burst,
            "start": lock.start - PREAMBLE,
            "frequency": float(lock.frequency),
            "rates": " ".join(rates),
            "sinr_db": self.reception.sinr_db.astype(float),
            "cells": len(cells),
            "cells_corrupt": cells.count(None),
        }


class MacReceiver:
    """Decodes the bursts of one link, and answers each. The arguments are `link_receiver`'s.

    Attributes:
        counts: what has happened so far, by the names in `COUNTS`.
    """

    def __init__(
        self, waveform: OfdmFormat, antennas: int, quiet: int, link_id: int = 0, skip: int = 0
    ) -> None:
        self._link_id = whole("link_id", link_id, 0, 2**16 - 1)
        self._demodulator = Demodulator(waveform, antennas, quiet, skip)
        self._bands = band_places(waveform)
        self.counts = Counter(dict.fromkeys(COUNTS, 0))
        self._reassembler = Reassembler(self.counts)

    def feed(self, samples: Sequence[Array] | Array) -> list[Arrival]:
        """Take the next [antenna, time] samples."""
        return [found for decode in self.find(samples) if (found := self.answer(decode()))]

    def find(self, samples: Sequence[Array] | Array) -> Iterator[Callable[[], Reception]]:
        """The first half of `feed`: see `Demodulator.find`."""
        yield from self._demodulator.find(samples)
        self.counts["bursts_corrupt"] = self._demodulator.bad_headers

    def answer(self, reception: Reception) -> Arrival | None:
        """The second half. None means a burst of another link."""
        header, cells = reception.lock.header, reception.cells
        ours = header.link_id == self._link_id
        self.counts["bursts_received" if ours else "bursts_foreign"] += 1
        if not ours:
            return None
        self.counts["cells_received"] += len(cells)
        self.counts["cells_corrupt"] += cells.count(None)
        whole_ones = (self._reassembler.put(header.session, cell) for cell in cells if cell)
        packets = [packet for packet in whole_ones if packet]
        arrived = np.array([cell is not None for cell in cells], bool)
        gram = reception.gram(self._bands)
        feedback = BurstReport(header.link_id, header.session, header.burst, arrived, gram)
        return Arrival(reception, packets, feedback.pack())
