"""The first hour in the lab: each part of a cabled set-up is tried, and judged."""
