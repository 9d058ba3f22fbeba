"""Reproduce the paper's results, each as a picture and a CSV.

capacity         against P-SVD
leakage          its inverse against the learning time, with Lemma 1
tradeoff         g1, g2 and g3, under the peak and the average power constraint
throughput       against the learning time, in theory and through the flowgraph
best_throughput  against the SNR
best_learn       the best learning time against the SNR
rank             how often each rule over- and under-estimates it (not in the paper)
baselines        this method against four others (not in the paper)
coexistence      every method beside Wi-Fi (not in the paper; takes minutes, so only by name)
"""

import argparse

from ..config import read_flag
from .report import Report, progress_bar, table

EXAMPLES = """\
  cogbeam figures
  cogbeam figures capacity leakage --out results --draws 200"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="the figures to make (all but coexistence)")
    add("--out", default="figures", metavar="DIR", help="the folder to write in (figures)")
    add("--format", default="png", metavar="png|pdf|svg", help="of the pictures (png)")
    add("--seed", default="0", metavar="N", help="another gives other channels (0)")
    add("--draws", default="2000", metavar="N", help="random channels to average (2000)")


def run(args: argparse.Namespace) -> Report:
    from ..studies.figures import NAMES, write_figures

    names = args.names or NAMES
    with progress_bar(len(set(names)), "figure") as bar:
        bar.unit_scale = False
        paths = write_figures(
            names,
            args.out,
            seed=read_flag(int, "--seed", args.seed),
            draws=read_flag(int, "--draws", args.draws),
            kind=args.format,
            progress=bar.update,
            run_done=lambda done, total: bar.set_postfix_str(f"run {done} of {total}"),
        )
    files = {
        name: {png.suffix[1:]: str(png), "csv": str(csv)} for name, (png, csv) in paths.items()
    }
    rows = [(name, f"{png}, {csv}") for name, (png, csv) in paths.items()]
    return Report({"figures": files}, f"Wrote\n{table(rows)}")
