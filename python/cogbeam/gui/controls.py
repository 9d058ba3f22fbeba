"""The dashboard's controls, and the running blocks behind them."""

from collections.abc import Callable, Sequence
from typing import Any

from PyQt5 import QtWidgets

from ..errors import CogbeamError
from ..settings import SETTINGS, Setting
from ..settings.transmitter import LONGEST_FRAME
from .colours import RED


class Targets:
    """Finds, among some blocks, the one that holds each setting. Any of them may be None.

    Attributes:
        precoder: has the budget and the latest weights.
        power, learn, channel: have the setters of the budget, the learning time and the nulls.
        antennas: their number.
        redrawn: whether a simulation among them draws new channels for each frame.
    """

    def __init__(self, blocks: Sequence[Any]) -> None:
        def holder(name: str, among: Sequence[Any] = blocks) -> Any:
            return next((block for block in among if hasattr(block, name)), None)

        inner = [getattr(block, "transmitter", block) for block in blocks]
        self.precoder = holder("budget", [getattr(block, "precoder", block) for block in inner])
        self.power = self.precoder and holder("set_tx_power_db")
        self.antennas = getattr(holder("antennas", inner), "antennas", None)
        self.learn = holder("set_learn")
        self.channel = holder(
            "set_nulls", [b for b in blocks if getattr(b, "nulls", None) is not None]
        )
        simulated = holder("scenario")
        self.redrawn = simulated is not None and simulated.scenario.channel.redrawn

    @property
    def limit_db(self) -> float | None:
        """The leakage limit in force."""
        return self.precoder and self.precoder.budget.limit_db

    @property
    def policy(self) -> str:
        """The policy in force, or nothing."""
        return getattr(self.precoder and self.precoder.budget, "policy", "")

    @property
    def nulls(self) -> bool:
        """False while a simulation has them switched off."""
        return self.channel is None or bool(self.channel.nulls)


class Controls(QtWidgets.QWidget):
    """A row of controls for those settings that the targets have.

    Attributes:
        power, limit, learn: spin boxes.
        automatic, nulls: check boxes.
        refusal: says why the last change was not made.
    """

    def __init__(self, targets: Targets) -> None:
        super().__init__()
        self._targets = targets
        self._row = QtWidgets.QHBoxLayout(self)
        self._row.setContentsMargins(0, 0, 0, 0)
        self._seen: dict[Any, Any] = {}
        self.power = self._number(SETTINGS["tx_power_db"], "P", targets.power)
        self.limit = self._number(SETTINGS["limit_db"], "L", targets.power)
        self.learn = self._number(SETTINGS["learn"], "e", targets.learn)
        self.learn.setDecimals(0)
        self.learn.setStepType(QtWidgets.QAbstractSpinBox.AdaptiveDecimalStepType)
        self.automatic = self._switch(
            "&Automatic",
            getattr(targets.learn, "controller", None) is not None,
            lambda on: targets.learn.set_learn("auto" if on else int(self.learn.value())),
        )
        self.nulls = self._switch(
            "&Nulls", targets.channel is not None, lambda on: targets.channel.set_nulls(on)
        )
        self.refusal = QtWidgets.QLabel()
        self.refusal.setWordWrap(True)
        self.refusal.setStyleSheet(f"color: {RED}")
        self._row.addWidget(self.refusal, 1)
        self.follow(None)

    def follow(self, status: dict[str, Any] | None) -> None:
        """Show what has changed in the blocks, whoever changed it."""
        if self._targets.precoder is not None:
            self._show(self.power, self._targets.precoder.budget.tx_power_db)
            self._show(self.limit, self._targets.precoder.budget.limit_db)
        if status is not None:
            self._show(self.learn, status["learn"])
        self.learn.setEnabled(status is not None and not self.automatic.isChecked())
        self.nulls.setChecked(self._targets.nulls)

    def _show(self, box: Any, value: float, again: bool = False) -> None:
        # Writing a value that has not changed would wipe what the user is typing.
        if again or self._seen.get(box) != value:
            self._seen[box] = value
            box.blockSignals(True)
            box.setValue(value)
            box.blockSignals(False)

    def _number(self, setting: Setting, shortcut: str, target: Any) -> QtWidgets.QDoubleSpinBox:
        low, high = setting.within or (0, 0)
        box = QtWidgets.QDoubleSpinBox(self)
        box.setVisible(target is not None)
        box.setSuffix(f" {setting.unit}")
        box.setToolTip(setting.help)
        box.setDecimals(1)
        box.setRange(low, min(high, LONGEST_FRAME))
        # On the way to typing -30, a radio must not be set to -3.
        box.setKeyboardTracking(False)

        def change(value: float) -> None:
            if not self._attempt(getattr(target, f"set_{setting.name}"), value):
                self._show(box, self._seen[box], again=True)

        if target is not None:
            box.valueChanged.connect(change)
            name = QtWidgets.QLabel(setting.label.replace(shortcut, f"&{shortcut}", 1))
            name.setBuddy(box)
            self._row.addWidget(name)
            self._row.addWidget(box)
            self._row.addSpacing(12)
        return box

    def _switch(
        self, label: str, present: bool, setter: Callable[[bool], object]
    ) -> QtWidgets.QCheckBox:
        box = QtWidgets.QCheckBox(label, self)
        box.setVisible(present)
        box.setChecked(present)

        def change(on: bool) -> None:
            if not self._attempt(setter, on):
                box.setChecked(not on)

        if present:
            box.clicked.connect(change)
            self._row.addWidget(box)
        return box

    def _attempt(self, setter: Callable[[Any], object], value: Any) -> bool:
        try:
            setter(value)
        except CogbeamError as error:
            self.refusal.setText(str(error))
            return False
        self.refusal.clear()
        return True
