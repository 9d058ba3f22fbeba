"""The figures of the paper, and sweeps. Imports without GNU Radio."""
