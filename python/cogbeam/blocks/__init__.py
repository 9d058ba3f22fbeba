"""Thin GNU Radio blocks over `core`."""
