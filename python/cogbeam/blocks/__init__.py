"""Thin GNU Radio blocks over `core`."""

from .home import stand_in_for_home

stand_in_for_home()
