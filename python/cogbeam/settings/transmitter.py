"""The settings of the transmitter. docs/reference/settings.md is made from this file."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from ..errors import CogbeamError, whole
from .declaration import Samples, Stage, at_least, declared, setting
from .methods import OwnMethod

MOST_ANTENNAS = 64
MOST_SUBBANDS = 1024
MOST_SEGMENTS = 32
MOST_TAPS = 4096
LONGEST_FRAME = 10**9
_MOST_ENTRIES = 1 << 18  # in the matrices of one frame, which travel as one stream item
_DB = (-200, 200)  # levels whose power single precision can hold

_hearing = partial(setting, stage=Stage.ACCUMULATOR)
_planning = partial(setting, stage=Stage.CONTROLLER, when="learn == 'auto'", live=True)
_estimating = partial(setting, stage=Stage.ESTIMATOR, tab="Estimator")
_protecting = partial(setting, stage=Stage.PRECODER, tab="Protection")
_steering = partial(setting, stage=Stage.PRECODER, tab="Own Link")

# fmt: off


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings:
    """All that a user tells the transmitter. Each stage reads its own part."""

    antennas: int = setting(
        4, "Antennas", "Antennas in the array.",
        stage=Stage.CHAIN, within=(2, MOST_ANTENNAS), main=True)
    frame: Samples | None = _hearing(
        None, "Frame", "Samples in a frame, which is learn, gap, burst and guard.",
        within=(1, LONGEST_FRAME), live=True, main=True)
    learn: Samples | Literal["auto"] | None = _hearing(
        None, "Learn", "Samples in the listen window. More give a deeper null, and leave less "
        "time to send. A transmitter also takes 'auto', and then chooses for the highest rate.",
        within=at_least(1), live=True, main=True)
    min_learn: Samples | None = _planning(
        None, "Least Learn", "The shortest window that 'auto' may choose; best a whole cycle of "
        "the primaries. None is 2% of the frame, or 4 samples an antenna if that is more.",
        within=at_least(1), main=True)
    replan_every: int = _planning(
        8, "Replan Every", "Frames from one choice of 'auto' to the next. A change in a channel "
        "or the settings brings one at once; without one they thin out to a quarter.",
        within=at_least(1))
    plan_delay: int = _hearing(
        2, "Plan Delay", "From this frame on, wait for each frame's plan, so that the scheduler "
        "has no say in when one takes effect. 0 never waits, and nor does a real radio.",
        within=at_least(0), when="learn == 'auto'", wiring=True)
    streams: int = setting(
        1, "Streams", "The most data streams to send.",
        stage=Stage.PRECODER | Stage.GATE, within=(1, MOST_ANTENNAS), main=True)
    length_tag: str | None = setting(
        None, "Length Tag", "The tag that gives each packet's length in samples, such as "
        "'packet_len'. A burst then carries only whole packets, with their tags.",
        stage=Stage.GATE, wiring=True, main=True)
    packet_power_db: float | None = setting(
        None, "Packet Power", "With a length tag or in the link, packets wait while a burst "
        "would have less power than this. None holds them only through a quiet start.",
        stage=Stage.GATE, within=_DB, wiring=True)
    subbands: int = setting(
        1, "Sub-bands", "1 for a flat channel. With more, each slice of the band has a null of "
        "its own, and the precoder is a filter.",
        stage=Stage.CHAIN, within=(1, MOST_SUBBANDS))
    gap: Samples = _hearing(
        0, "Gap", "Samples between the listen window and the burst.", within=at_least(0))
    guard: Samples = _hearing(
        0, "Guard", "Samples between the burst and the next frame.", within=at_least(0))
    segments: int = _hearing(
        1, "Segments", "Also measure this many parts of each window. Give 32 for track_noise, "
        "detect_bursts or a learning controller.", within=(1, MOST_SEGMENTS), wiring=True)
    pieces: Literal["none", "some", "all"] = _hearing(
        "none", "Pieces", "Also cut each window into pieces. all finds its packets, which the "
        "policy audited needs. some takes short stretches, which make the audit of the others "
        "independent of primary_duty.", live=True, wiring=True, main=True)
    remove_dc: bool = _hearing(
        True, "Remove DC", "Take each antenna's mean out, so that an offset is not a primary.")
    correct_iq: bool = _hearing(
        False, "Correct IQ", "Find each receive chain's IQ imbalance in the listen window and take "
        "it out, so that a primary's mirror image is not one more primary.")
    full_scale: float | None = setting(
        None, "Full Scale", "The level of I and Q at which the radio clips, such as 1.0 on a "
        "USRP. A window that reaches it is silent, and no burst exceeds it.",
        stage=Stage.ACCUMULATOR | Stage.PRECODER | Stage.GATE, within=at_least(1e-12))

    noise_db: float | tuple[float, ...] | None = _estimating(
        None, "Noise Floor", "One level, one for each antenna, or a cogbeam.NoiseFloor. Without "
        "a floor, a frame is silent unless it shows both a primary and the noise.",
        live=True, main=True)
    rule: Literal["auto", "edge", "mdl", "depth", "literal"] = _estimating(
        "auto", "Rank Rule", "How to count the primaries' directions. edge: those that stand out "
        "of a known floor. mdl: needs no floor. auto: edge with a floor, else mdl. depth: only "
        "those that depth_db needs. literal: the paper's, which counts too many.", live=True)
    depth_db: float = _estimating(
        30.0, "Null Depth", "The depth that the rule depth aims at.",
        within=(0, 100), live=True, when="rule == 'depth'", main=True)
    rank: int | None = _estimating(
        None, "Fixed Rank", "Null exactly this many directions, whatever the rule finds.",
        within=at_least(0), live=True)
    extra_dims: int = _estimating(
        0, "Extra Dimensions", "Null this many more than the rule finds (the paper's k0).",
        within=at_least(0), live=True)
    false_alarm: float = _estimating(
        1e-3, "False Alarm", "The chance that the rule edge takes noise for a primary.",
        within=(1e-12, 0.5), live=True)
    oversampling: float = _estimating(
        1.0, "Oversampling", "The sample rate over the bandwidth of the receive filter.",
        within=(1, 1000))
    track_noise: bool = _estimating(
        False, "Track Noise", "Without noise_db, learn the floor when the primaries pause, and "
        "be silent until it is known.")
    memory: int = _estimating(
        0, "Memory", "Keep protecting a direction for this many frames after it falls quiet. As "
        "many frames at the start are silent.", within=(0, 10_000), live=True)
    detect_bursts: bool = _estimating(
        False, "Detect Bursts", "Also look for short bursts in each part of the window. It "
        "needs one sub-band.")

    policy: Literal["guarded", "strict", "paper", "audited"] | OwnMethod = _protecting(
        "guarded", "Policy", "audited finds out by itself how the primaries move and pause. "
        "guarded keeps the limit if the channels are as declared and the primaries loud enough "
        "to detect; strict for any that sends, at a cost in rate. paper is a hard null, with no "
        "guarantee. A method of your own is FILE.py:CLASS, or in Python the class or an object.",
        live=True, main=True)
    check_weights: bool = _protecting(
        True, "Check Weights", "Turn the weights of your own method down to the power limit and "
        "to the bound of audited. Off shows what it does alone, which a real radio refuses.",
        when="policy == 'own'")
    tx_power_db: float = _protecting(
        0.0, "Power", "The most to send, over all antennas; 0 dB is a sample of magnitude 1.",
        within=_DB, live=True, main=True)
    constraint: Literal["peak", "average"] = _protecting(
        "peak", "Constraint", "Whether that power holds in the burst, or on average over the "
        "frame.")
    limit_db: float = _protecting(
        -10.0, "Leakage Limit", "The interference over noise that a primary may get.",
        within=_DB, live=True, main=True)
    risk: float = _protecting(
        0.01, "Risk", "The share of frames that may exceed the limit.",
        within=(1e-9, 0.5), live=True)
    primary_power_db: float | None = _protecting(
        None, "Primary Power", "The least power that a primary sends on a stream. None takes "
        "the first tx_power_db, or leaves the policy paper without a cap.",
        within=_DB, live=True, main=True)
    primary_duty: float = _protecting(
        0.1, "Primary Duty", "The least share of a listen window in which a primary sends. "
        "The policy audited uses it only for those that are too faint to follow.",
        within=(1e-6, 1), live=True, main=True)
    primary_bandwidth: float | None = _protecting(
        None, "Primary Bandwidth", "The width of the primaries' channel, as a share of the sampled "
        "band. The policy audited protects all of it at a terminal that sends on only a part, as "
        "in OFDMA. None protects what was heard, and a quarter of that on each side.",
        within=(0.001, 1), live=True)
    primary_selectivity_db: float | None = _protecting(
        None, "Primary Selectivity", "By how much a primary's receiver rejects what lies beyond "
        "that. 0 is a receiver with no filter, and None a perfect one. For the policy audited.",
        within=(0, 200), live=True)
    protect_silent: int = _protecting(
        50, "Protect Silent", "The least frames for which the policy audited protects a silent "
        "terminal at any cost in rate. After that it keeps only the null, while it can spare one.",
        within=(0, 10**9), live=True)
    primary_noise_db: float = _protecting(
        0.0, "Primary Noise", "The primaries' noise floor, relative to ours.", within=_DB)
    gamma: float | None = _protecting(
        None, "Gamma", "The cap of the policy paper, as power for each sample learnt.",
        within=at_least(1e-30), live=True, when="policy == 'paper'")
    doppler_hz: float = _protecting(
        0.0, "Doppler", "The fastest that the channels to the primaries change. It needs "
        "sample_rate_hz.", within=at_least(0), live=True)
    tx_evm_db: float | None = _protecting(
        None, "Transmit EVM", "Each transmit chain's own error against its signal. It differs "
        "between antennas, so no null removes it. None is a perfect chain.",
        within=(-200, 0), live=True)
    tx_carrier_db: float | None = _protecting(
        None, "Carrier Leakage", "The carrier that each antenna leaks during a burst, on the "
        "scale of tx_power_db.", within=_DB, live=True)
    tx_noise_db: float | None = _protecting(
        None, "Transmit Noise", "The noise that each antenna sends during a burst, on the scale "
        "of tx_power_db.", within=_DB, live=True)
    sample_rate_hz: float | None = _protecting(
        None, "Sample Rate", "Turns samples into time.", within=at_least(1e-3))
    require_calibration: bool = _protecting(
        False, "Require Calibration", "Stay silent until set_calibration(ratio, error) has given "
        "one.", wiring=True)

    channel_source: Literal["fixed", "stream", "message"] = _steering(
        "fixed", "Channel Source", "Where the channel to our own receiver comes from: the "
        "setting channel, a stream with one item for each frame, or messages.", wiring=True)
    channel: Any = _steering(
        None, "Channel", "To our receiver: [receive antenna, antenna], or with taps in front. "
        "Without one, the power is spread evenly over the free directions.",
        live=True, when="channel_source == 'fixed'", wiring=True)
    receive_antennas: int = _steering(
        1, "Receive Antennas", "Our receiver's antennas in the channel stream.",
        within=(1, MOST_ANTENNAS), when="channel_source == 'stream'", wiring=True)
    channel_taps: int = _steering(
        1, "Channel Taps", "The taps in the channel stream.",
        within=(1, MOST_TAPS), when="channel_source == 'stream'", wiring=True)
    channel_age: int = _steering(
        8, "Channel Age", "Frames after which a channel from a message gives way to even power.",
        within=at_least(1), when="channel_source == 'message'", wiring=True)
    receiver_noise_db: float | None = _steering(
        None, "Receiver Noise", "Noise and interference at our receiver. None takes our own "
        "floor.", within=_DB)
    occupied: float = _steering(
        1.0, "Occupied Band", "With sub-bands, send only in this centred share of the band.",
        within=(0.01, 1))
    data_bandwidth: float = _steering(
        1.0, "Data Bandwidth", "The centred share of the band that the data fills.",
        within=(0.01, 1))

    # fmt: on

    def __post_init__(self) -> None:
        vars(self).update({name: each.check(vars(self)[name]) for name, each in SETTINGS.items()})
        antennas, subbands = self.antennas, self.subbands
        whole("streams", self.streams, 1, antennas)
        if subbands > (most := _MOST_ENTRIES // antennas**2):
            raise CogbeamError(
                f"subbands ({subbands}) must be at most {most} with {antennas} antennas"
            )
        if self.rule in ("edge", "literal") and self.noise_db is None and not self.track_noise:
            raise CogbeamError(f"rule {self.rule} needs a noise floor: set noise_db or track_noise")
        if self.rank is not None and self.rank > antennas:
            raise CogbeamError(f"rank ({self.rank}) must be at most antennas ({antennas})")
        if self.extra_dims >= antennas:
            raise CogbeamError(
                f"extra_dims ({self.extra_dims}) must be fewer than antennas ({antennas})"
            )
        if self.detect_bursts and subbands > 1:
            raise CogbeamError(f"detect_bursts needs one subband, not {subbands}")
        if self.memory > (most := (1 << 23) // (subbands * antennas**2)):
            raise CogbeamError(
                f"memory ({self.memory}) must be at most {most} frames with {antennas} antennas "
                f"and {subbands} subbands"
            )
        if self.occupied < 1 and subbands < (least := math.ceil(6 / self.occupied)):
            raise CogbeamError(f"occupied ({self.occupied:g}) needs at least {least} subbands")
        if self.doppler_hz and self.sample_rate_hz is None:
            raise CogbeamError("doppler_hz needs sample_rate_hz, to know how long a frame is")
        if self.channel is not None and self.channel_source != "fixed":
            raise CogbeamError(
                f"channel cannot be given when channel_source is {self.channel_source}"
            )

    @property
    def array(self) -> tuple[int, int]:
        """The antennas and the sub-bands."""
        return self.antennas, self.subbands

    @property
    def needs_segments(self) -> bool:
        """Whether the estimator needs the parts of each listen window too."""
        return self.detect_bursts or (self.track_noise and self.noise_db is None)

    def of(self, stage: Stage) -> dict[str, Any]:
        """The arguments of the block of `stage`."""
        return {name: vars(self)[name] for name, each in SETTINGS.items() if each.stage & stage}


SETTINGS = declared(Settings)
"""Each `Setting`, by name."""
