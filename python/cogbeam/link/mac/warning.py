"""Tells the user of lost data, once for each cause."""

import warnings


class WarnOnce(set[str]):
    """A function that warns of each text the first time that it is given it."""

    def __call__(self, text: str) -> None:
        if text not in self:
            self.add(text)
            warnings.warn(text, stacklevel=2)
