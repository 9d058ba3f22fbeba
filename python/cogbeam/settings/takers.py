"""Gives the settings to the classes that take them: as arguments, and as keys of a file."""

import dataclasses
import difflib
import functools
import inspect
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any, ClassVar, Optional, TypeVar

from ..errors import CogbeamError
from .declaration import Stage
from .transmitter import SETTINGS

Taker = TypeVar("Taker")
_Parameter = inspect.Parameter


def takes(stage: Stage, *, but: Collection[str] = ()) -> Callable[[type[Taker]], type[Taker]]:
    """Decorate a class whose constructor ends in `**settings`, for the settings of `stage`.

    Its signature then lists them, and any other name is refused. Each one that is live gets a
    method `set_NAME(value)`, which calls the class's own `configure(NAME=value)`.
    """
    own = [each for each in SETTINGS.values() if each.stage & stage and each.name not in but]

    def decorate(taker: Any) -> Any:
        construct = taker.__init__
        named = dict(list(inspect.signature(construct).parameters.items())[:-1])
        for each in own:
            keyword = {"default": each.default, "annotation": each.kind}
            named.setdefault(each.name, _Parameter(each.name, _Parameter.KEYWORD_ONLY, **keyword))
            if each.live and not hasattr(taker, f"set_{each.name}"):
                setattr(taker, f"set_{each.name}", _setter(each.name))

        @functools.wraps(construct)
        def checked(self: Any, *arguments: Any, **given: Any) -> None:
            for name in given.keys() - named.keys():
                if name in SETTINGS:
                    raise CogbeamError(f"{name} cannot be given to {taker.__name__}")
                nearest = difflib.get_close_matches(name, list(named)[1:], 1, 0)[0]
                raise CogbeamError(f"unknown setting {name}: the nearest is {nearest}")
            construct(self, *arguments, **given)

        vars(checked)["__signature__"] = inspect.Signature(list(named.values()))
        taker.__init__ = checked
        return taker

    return decorate


def _setter(name: str) -> Callable[..., None]:
    signature = inspect.Signature(
        [_Parameter(each, _Parameter.POSITIONAL_OR_KEYWORD) for each in ("self", name)]
    )

    def setter(self: Any, *value: Any, **named: Any) -> None:
        self.configure(**{name: signature.bind(self, *value, **named).arguments[name]})

    setter.__name__, setter.__doc__ = f"set_{name}", SETTINGS[name].help
    vars(setter)["__signature__"] = signature
    return setter


class Section:
    """The `transmitter` part of a file. A key that is None leaves the transmitter's default."""

    if TYPE_CHECKING:
        __dataclass_fields__: ClassVar[dict[str, Any]]

        def __init__(self, **values: Any) -> None: ...
        def __getattr__(self, name: str) -> Any: ...

    def given(self) -> dict[str, Any]:
        """The keys that have a value."""
        return {name: value for name, value in vars(self).items() if value is not None}


def section(*, but: Collection[str] = (), **defaults: Any) -> Callable[[type[Taker]], type[Taker]]:
    """Make a `Section` a frozen dataclass with a field for each setting that is not wiring.

    Args:
        but: settings that the file gives elsewhere.
        defaults: those that this kind of file fills in itself.
    """

    def decorate(part: Any) -> Any:
        kinds = part.__annotations__
        for name, each in SETTINGS.items():
            if not (each.wiring or name in but or name in kinds):
                kinds[name] = each.kind if name in defaults else Optional[each.kind]  # noqa: UP045
                setattr(part, name, defaults.get(name))
        return dataclasses.dataclass(frozen=True, kw_only=True)(part)

    return decorate
