"""What is declared of a setting, and the check that follows from it."""

import dataclasses
import enum
import math
import typing
from typing import Annotated, Any, Literal

from ..errors import choice, number, whole
from .methods import OwnMethod

Samples = Annotated[int, "samples"]
"""A count of samples, which a file or a flag may also give as a time."""

_UNITS = {"db": "dB", "hz": "Hz", "s": "s"}


class Stage(enum.Flag):
    """The blocks that take a setting. `transmitter` and `Beamformer` hold all the stages."""

    ACCUMULATOR = enum.auto()
    ESTIMATOR = enum.auto()
    PRECODER = enum.auto()
    GATE = enum.auto()
    CONTROLLER = enum.auto()
    CHAIN = ACCUMULATOR | ESTIMATOR | PRECODER | GATE
    ALL = CHAIN | CONTROLLER


@dataclasses.dataclass(frozen=True)
class Setting:
    """One setting. Its name, type and default are those of its field.

    Attributes:
        label: for GRC and the dashboard.
        help: one or two sentences, for `--help`, GRC and the manual.
        stage: who takes it.
        within: the least and the most, for a number. Without it, `core` checks the value.
        live: it can change while running, through a `set_` method.
        main: most users need it, so GRC always shows it.
        when: GRC shows it only while this expression of other settings holds.
        wiring: it says how blocks are connected, so programs set it, and not their users.
        tab: where GRC and `--help` list it.
    """

    label: str
    help: str
    stage: Stage
    within: tuple[float, float] | None = None
    live: bool = False
    main: bool = False
    when: str = ""
    wiring: bool = False
    tab: str = ""
    name: str = ""
    kind: Any = None
    default: Any = None

    @property
    def kinds(self) -> tuple[Any, ...]:
        """The members of its type."""
        simple = typing.get_origin(self.kind) in (None, Literal, Annotated)
        return (self.kind,) if simple else typing.get_args(self.kind)

    @property
    def words(self) -> tuple[str, ...]:
        """The words that it may be."""
        literals = [kind for kind in self.kinds if typing.get_origin(kind) is Literal]
        return tuple(word for kind in literals for word in typing.get_args(kind))

    @property
    def unit(self) -> str:
        """From the end of its name, or from its type."""
        return "samples" if Samples in self.kinds else _UNITS.get(self.name.split("_")[-1], "")

    def check(self, value: Any) -> Any:
        """Return `value` in its own type, or raise an error that names the cause."""
        if value is None and type(None) in self.kinds:
            return None
        if OwnMethod in self.kinds:
            return OwnMethod.of(value, self.words)
        if self.words and (isinstance(value, str) or self.within is None):
            return choice(self.name, value, self.words)
        if self.kind is bool:
            return bool(value)
        if self.within is None:
            return value
        return (number if float in self.kinds else whole)(self.name, value, *self.within)


def setting(default: Any, *declared: Any, **more: Any) -> Any:
    """A dataclass field that carries a `Setting`."""
    return dataclasses.field(default=default, metadata={"setting": Setting(*declared, **more)})


def declared(record: Any) -> dict[str, Setting]:
    """The settings of a dataclass whose fields were all made by `setting`."""
    return {
        field.name: dataclasses.replace(
            field.metadata["setting"], name=field.name, kind=field.type, default=field.default
        )
        for field in dataclasses.fields(record)
    }


def at_least(low: float) -> tuple[float, float]:
    """A range with no upper end."""
    return low, math.inf
