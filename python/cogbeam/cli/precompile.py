"""Compiles every kernel now, so that no first run has to wait. `./run` calls it as it sets up."""

import multiprocessing
import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed
from importlib import import_module
from pathlib import Path

from ..core import compiled

_PACKAGE = Path(__file__).parents[1]


def _load(module: str) -> bool:
    members = vars(import_module(f"..{module}", __package__)).values()
    return compiled.load(
        *[each for each in members if isinstance(each, compiled.Kernel)], tell=False
    )


def main() -> None:
    """A kernel that fails is only warned of, since it still runs without Numba."""
    active, detail = compiled.status()
    if not active:
        print(
            f"nothing is compiled, and the policy audited will be slow: {detail}", file=sys.stderr
        )
        return
    texts = {file: file.read_text("utf-8") for file in _PACKAGE.rglob("*.py")}
    files = [file for file, text in texts.items() if re.search(r"^@(kernel|routine)\(", text, re.M)]
    files.sort(key=lambda file: -len(texts[file]))  # The longest must not come last.
    modules = [".".join(file.relative_to(_PACKAGE).with_suffix("").parts) for file in files]
    workers, terminal = min(os.cpu_count() or 1, 4), sys.stderr.isatty()
    print(f"compiling with {detail}, once; this takes a minute or two", file=sys.stderr)
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        for done, _ in enumerate(as_completed([pool.submit(_load, each) for each in modules]), 1):
            end = "\r" if terminal and done < len(modules) else "\n"
            if terminal or done % 5 == 0 or done == len(modules):
                print(f"compiled {done} of {len(modules)} files", end=end, file=sys.stderr)


if __name__ == "__main__":
    main()
