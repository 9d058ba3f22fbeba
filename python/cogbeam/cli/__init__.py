"""The `cogbeam` command. Each subcommand is one module of this package.

Such a module has a docstring whose first line is its summary, `EXAMPLES` for `--help`,
`add_arguments(parser)`, and `run(args) -> Report`. It imports heavy modules inside `run`.
"""

from .program import main

__all__ = ["main"]
