"""How each policy keeps the promise in air that nobody described, and what rate it has left.

A cell is the share of frames over the limit, as the mean over the seeds and at the worst seed, and
then the rate as a share of a hard null's with perfect knowledge. airs.py defines the rows.
"""

import argparse
import multiprocessing
import os
import statistics
import time
from concurrent.futures import ProcessPoolExecutor

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import airs
from gnuradio import cogbeam


def measure(row, policy, seed, frames):
    """The summary of one run."""
    return cogbeam.simulate(airs.scenario(row, policy, seed, frames), timeout_s=1800).summary


def cell(summaries):
    """Over the limit (at worst) / the rate share, or the rate where no true null exists."""
    over = [summary["frames_over_limit"] for summary in summaries]
    rate, perfect = (
        statistics.mean(summary[key] for summary in summaries)
        for key in ("rate_bits", "perfect_rate_bits")
    )
    kept = f"{rate / perfect:.1%}" if perfect else f"{rate:.2f} bit"
    return f"{statistics.mean(over):.2%} ({max(over):.2%}) / {kept}"


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policies", nargs="+", default=["guarded", "audited"])
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2], help="each seed to run")
    parser.add_argument(
        "--rows",
        nargs="+",
        default=[""],
        help="a row's name, or text that the names of several hold; `airs` is the first twelve",
    )
    parser.add_argument("--frames", type=int, default=600)
    parser.add_argument("--workers", type=int, default=2, help="runs at the same time")
    args = parser.parse_args()
    chosen = set()
    for text in args.rows:
        found = [row for row in airs.ROWS if text.lower() in row.lower()]
        found = airs.AIRS if text == "airs" else [text] if text in airs.ROWS else found
        if not found:
            parser.error(f"no row holds {text!r}; they are: {'; '.join(airs.ROWS)}")
        chosen.update(found)
    args.rows = [row for row in airs.ROWS if row in chosen]
    if args.workers < 1:
        parser.error("--workers must be at least 1")
    try:
        for policy in args.policies:
            airs.scenario("still", policy, min(args.seeds), args.frames)
    except cogbeam.CogbeamError as error:
        parser.error(str(error))
    return args


def main():
    args, began = arguments(), time.monotonic()
    print(
        "Frames over the limit, mean (worst seed) / share of the perfect-knowledge rate; "
        f"{args.frames} frames, seeds {' '.join(map(str, args.seeds))}\n"
    )
    print(f"| Air | {' | '.join(args.policies)} |\n|---|{'---|' * len(args.policies)}", flush=True)
    pool = ProcessPoolExecutor(args.workers, multiprocessing.get_context("spawn"))
    try:
        runs = {
            (row, policy): [pool.submit(measure, row, policy, s, args.frames) for s in args.seeds]
            for row in args.rows
            for policy in args.policies
            if not airs.missing(row)
        }
        for row in args.rows:
            if file := airs.missing(row):
                cells = [f"needs ../shared/air/{file.name}"] * len(args.policies)
            else:
                cells = [cell([run.result() for run in runs[row, p]]) for p in args.policies]
            print(f"| {row} | {' | '.join(cells)} |", flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    print(f"\n{time.monotonic() - began:.0f} s")


if __name__ == "__main__":
    main()
