"""Find the learning time that gives the highest throughput.

Each learning sample earns GAMMA of transmit power, up to the power limit, and takes a sample from
the burst. This is the paper's optimisation, in whole samples.
"""

import argparse
import math

from ..config import read_flag
from ..errors import decibels
from .report import Report, shown, table

EXAMPLES = """\
  cogbeam plan --frame 1000 --gains 4,1 --tx-power-db 20 --gamma 0.6
  cogbeam plan --frame 1e5 --gains 4,1 --gamma 0.01 --constraint average --gap 500"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--frame", default="1000", metavar="N", help="samples in a frame (1000)")
    add(
        "--gains",
        default="1",
        metavar="G,G,...",
        help="power gains over noise of the secondary channel in the null space, not in dB (1)",
    )
    add("--tx-power-db", default="20", metavar="DB", help="transmit power limit (20)")
    add(
        "--gamma",
        default="inf",
        help="transmit power that each learning sample earns, not in dB (no leakage limit)",
    )
    add(
        "--constraint",
        default="peak",
        metavar="peak|average",
        help="whether the power limit holds for the burst, or on average over the frame (peak)",
    )
    add("--min-learn", default="1", metavar="N", help="least learning time (1)")
    add("--gap", default="0", metavar="N", help="samples from listening to sending (0)")


def run(args: argparse.Namespace) -> Report:
    from ..core.arrays import from_db, to_db
    from ..core.learning.tradeoff import Tradeoff

    power = from_db(decibels("--tx-power-db", read_flag(float, "--tx-power-db", args.tx_power_db)))
    unlimited = args.gamma.strip().lower().removeprefix("+") in ("inf", "infinity")
    tradeoff = Tradeoff(
        read_flag(tuple[float, ...], "--gains", args.gains),
        read_flag(int, "--frame", args.frame),
        power,
        math.inf if unlimited else read_flag(float, "--gamma", args.gamma),
        args.constraint,
        read_flag(int, "--gap", args.gap),
    )
    plan = tradeoff.plan(read_flag(int, "--min-learn", args.min_learn))
    crossover = tradeoff.crossover()
    rate_bits, power_db = plan.rate_nats / math.log(2), to_db(plan.power)
    streams = int((plan.shares > 0).sum())
    document = {
        "learn": plan.learn,
        "rate_nats": plan.rate_nats,
        "rate_bits": rate_bits,
        "tx_power_db": power_db,
        "streams": streams,
        "stream_powers": plan.shares,
        "limited_by": plan.limited_by,
        "full_power_learn": crossover,
    }
    rows = [
        ("throughput", f"{plan.rate_nats:.4g} nats, or {rate_bits:.4g} bits, a sample"),
        ("burst power", f"{shown(power_db)}, set by the {plan.limited_by} limit"),
        ("streams", str(streams)),
        ("full power", "never" if crossover is None else f"after {crossover:.1f} samples"),
    ]
    return Report(document, f"Listen for {plan.learn} of {tradeoff.frame} samples.\n{table(rows)}")
