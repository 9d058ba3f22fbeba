# Made by tools/generate.py from python/cogbeam/settings/transmitter.py.
# ruff: noqa
# fmt: off
from typing import Any, Literal

from .blocks.controller import learning_controller as _learning_controller
from .blocks.items import item_bytes as item_bytes
from .blocks.running import run as run
from .blocks.stages import covariance_accumulator as _covariance_accumulator
from .blocks.stages import eic_estimator as _eic_estimator
from .blocks.stages import precoder as _precoder
from .blocks.stages import transmit_gate as _transmit_gate
from .blocks.transmitter import transmitter as _transmitter
from .core.estimate.noise import NoiseFloor as NoiseFloor
from .engine.beamformer import Beamformer as _Beamformer
from .engine.methods import BurstView as BurstView
from .engine.methods import EstimatorMethod as EstimatorMethod
from .engine.methods import Filters as Filters
from .engine.methods import PolicyMethod as PolicyMethod
from .engine.methods import PrecoderMethod as PrecoderMethod
from .engine.methods import WindowView as WindowView
from .errors import CogbeamError as CogbeamError
from .errors import try_set as try_set
from .gui.dashboard import dashboard as dashboard
from .link.canceller import canceller as canceller
from .link.receiver import link_receiver as link_receiver
from .link.transmitter import link_transmitter as _link_transmitter
from .radio.calibrator import calibrator as calibrator
from .radio.control_link import control_link as control_link
from .radio.primary import tdd_primary as tdd_primary
from .radio.reference import calibration_reference as calibration_reference
from .radio.timing import BurstTiming as BurstTiming
from .recordings.sink import recording_sink as recording_sink
from .recordings.source import recording_source as recording_source
from .runs.simulate import scenario_transmitter as scenario_transmitter
from .runs.simulate import simulate as simulate
from .sim.channel import reciprocal_channel as reciprocal_channel
from .sim.medium import Medium as Medium
from .sim.medium_blocks import medium_sink as medium_sink
from .sim.medium_blocks import medium_source as medium_source
from .sim.meters import leakage_meter as leakage_meter
from .sim.meters import rate_meter as rate_meter
from .sim.models import ChannelLink as ChannelLink
from .sim.models import ChannelModel as ChannelModel
from .sim.scenario import Scenario as Scenario
from .sim.sources import channel_feedback as channel_feedback
from .sim.sources import data_source as data_source
from .sim.sources import primary_links as primary_links
from .sim.virtual.bench import VirtualBench as VirtualBench
from .sim.virtual.streaming import virtual_usrp_sink as virtual_usrp_sink
from .sim.virtual.streaming import virtual_usrp_source as virtual_usrp_source

__version__: str

class learning_controller(_learning_controller):
    def __init__(
        self,
        accumulator: Any,
        precoder: Any,
        *,
        min_learn: int | None = None,
        replan_every: int = 8,
    ) -> None: ...
    def set_min_learn(self, min_learn: int | None) -> None: ...
    def set_replan_every(self, replan_every: int) -> None: ...

class covariance_accumulator(_covariance_accumulator):
    def __init__(
        self,
        antennas: int,
        frame: int,
        learn: int,
        *,
        plan_delay: int = 0,
        timing: Any = None,
        subbands: int = 1,
        gap: int = 0,
        guard: int = 0,
        segments: int = 1,
        pieces: Literal['none', 'some', 'all'] = 'none',
        remove_dc: bool = True,
        correct_iq: bool = False,
        full_scale: float | None = None,
    ) -> None: ...
    def set_learn(self, learn: int | Literal['auto'] | None) -> None: ...
    def set_pieces(self, pieces: Literal['none', 'some', 'all']) -> None: ...

class eic_estimator(_eic_estimator):
    def __init__(
        self,
        antennas: int,
        *,
        subbands: int = 1,
        noise_db: Any = None,
        rule: Literal['auto', 'edge', 'mdl', 'depth', 'literal'] = 'auto',
        depth_db: float = 30.0,
        rank: int | None = None,
        extra_dims: int = 0,
        false_alarm: float = 0.001,
        oversampling: float = 1.0,
        track_noise: bool = False,
        memory: int = 0,
        detect_bursts: bool = False,
    ) -> None: ...
    def set_noise_db(self, noise_db: Any) -> None: ...
    def set_rule(self, rule: Literal['auto', 'edge', 'mdl', 'depth', 'literal']) -> None: ...
    def set_depth_db(self, depth_db: float) -> None: ...
    def set_rank(self, rank: int | None) -> None: ...
    def set_extra_dims(self, extra_dims: int) -> None: ...
    def set_false_alarm(self, false_alarm: float) -> None: ...
    def set_memory(self, memory: int) -> None: ...

class precoder(_precoder):
    def __init__(
        self,
        antennas: int,
        *,
        streams: int = 1,
        subbands: int = 1,
        full_scale: float | None = None,
        policy: Any = 'guarded',
        check_weights: bool = True,
        tx_power_db: float = 0.0,
        constraint: Literal['peak', 'average'] = 'peak',
        limit_db: float = -10.0,
        risk: float = 0.01,
        primary_power_db: float | None = None,
        primary_duty: float = 0.1,
        primary_bandwidth: float | None = None,
        primary_selectivity_db: float | None = None,
        protect_silent: int = 50,
        primary_noise_db: float = 0.0,
        gamma: float | None = None,
        doppler_hz: float = 0.0,
        tx_evm_db: float | None = None,
        tx_carrier_db: float | None = None,
        tx_noise_db: float | None = None,
        sample_rate_hz: float | None = None,
        require_calibration: bool = False,
        channel_source: Literal['fixed', 'stream', 'message'] = 'fixed',
        channel: Any = None,
        receive_antennas: int = 1,
        channel_taps: int = 1,
        channel_age: int = 8,
        receiver_noise_db: float | None = None,
        occupied: float = 1.0,
        data_bandwidth: float = 1.0,
    ) -> None: ...
    def set_policy(self, policy: Any) -> None: ...
    def set_tx_power_db(self, tx_power_db: float) -> None: ...
    def set_limit_db(self, limit_db: float) -> None: ...
    def set_risk(self, risk: float) -> None: ...
    def set_primary_power_db(self, primary_power_db: float | None) -> None: ...
    def set_primary_duty(self, primary_duty: float) -> None: ...
    def set_primary_bandwidth(self, primary_bandwidth: float | None) -> None: ...
    def set_primary_selectivity_db(self, primary_selectivity_db: float | None) -> None: ...
    def set_protect_silent(self, protect_silent: int) -> None: ...
    def set_gamma(self, gamma: float | None) -> None: ...
    def set_doppler_hz(self, doppler_hz: float) -> None: ...
    def set_tx_evm_db(self, tx_evm_db: float | None) -> None: ...
    def set_tx_carrier_db(self, tx_carrier_db: float | None) -> None: ...
    def set_tx_noise_db(self, tx_noise_db: float | None) -> None: ...
    def set_channel(self, channel: Any) -> None: ...

class transmit_gate(_transmit_gate):
    def __init__(
        self,
        antennas: int,
        *,
        timing: Any = None,
        streams: int = 1,
        length_tag: str | None = None,
        packet_power_db: float | None = None,
        subbands: int = 1,
        full_scale: float | None = None,
    ) -> None: ...

class transmitter(_transmitter):
    def __init__(
        self,
        antennas: int,
        frame: int,
        learn: int | str,
        *,
        weights_port: bool = False,
        timing: Any = None,
        min_learn: int | None = None,
        replan_every: int = 8,
        plan_delay: int = 2,
        streams: int = 1,
        length_tag: str | None = None,
        packet_power_db: float | None = None,
        subbands: int = 1,
        gap: int = 0,
        guard: int = 0,
        remove_dc: bool = True,
        correct_iq: bool = False,
        full_scale: float | None = None,
        noise_db: Any = None,
        rule: Literal['auto', 'edge', 'mdl', 'depth', 'literal'] = 'auto',
        depth_db: float = 30.0,
        rank: int | None = None,
        extra_dims: int = 0,
        false_alarm: float = 0.001,
        oversampling: float = 1.0,
        track_noise: bool = False,
        memory: int = 0,
        detect_bursts: bool = False,
        policy: Any = 'guarded',
        check_weights: bool = True,
        tx_power_db: float = 0.0,
        constraint: Literal['peak', 'average'] = 'peak',
        limit_db: float = -10.0,
        risk: float = 0.01,
        primary_power_db: float | None = None,
        primary_duty: float = 0.1,
        primary_bandwidth: float | None = None,
        primary_selectivity_db: float | None = None,
        protect_silent: int = 50,
        primary_noise_db: float = 0.0,
        gamma: float | None = None,
        doppler_hz: float = 0.0,
        tx_evm_db: float | None = None,
        tx_carrier_db: float | None = None,
        tx_noise_db: float | None = None,
        sample_rate_hz: float | None = None,
        require_calibration: bool = False,
        channel_source: Literal['fixed', 'stream', 'message'] = 'fixed',
        channel: Any = None,
        receive_antennas: int = 1,
        channel_taps: int = 1,
        channel_age: int = 8,
        receiver_noise_db: float | None = None,
        occupied: float = 1.0,
        data_bandwidth: float = 1.0,
    ) -> None: ...
    def set_learn(self, learn: int | Literal['auto'] | None) -> None: ...
    def set_min_learn(self, min_learn: int | None) -> None: ...
    def set_replan_every(self, replan_every: int) -> None: ...
    def set_noise_db(self, noise_db: Any) -> None: ...
    def set_rule(self, rule: Literal['auto', 'edge', 'mdl', 'depth', 'literal']) -> None: ...
    def set_depth_db(self, depth_db: float) -> None: ...
    def set_rank(self, rank: int | None) -> None: ...
    def set_extra_dims(self, extra_dims: int) -> None: ...
    def set_false_alarm(self, false_alarm: float) -> None: ...
    def set_memory(self, memory: int) -> None: ...
    def set_policy(self, policy: Any) -> None: ...
    def set_tx_power_db(self, tx_power_db: float) -> None: ...
    def set_limit_db(self, limit_db: float) -> None: ...
    def set_risk(self, risk: float) -> None: ...
    def set_primary_power_db(self, primary_power_db: float | None) -> None: ...
    def set_primary_duty(self, primary_duty: float) -> None: ...
    def set_primary_bandwidth(self, primary_bandwidth: float | None) -> None: ...
    def set_primary_selectivity_db(self, primary_selectivity_db: float | None) -> None: ...
    def set_protect_silent(self, protect_silent: int) -> None: ...
    def set_gamma(self, gamma: float | None) -> None: ...
    def set_doppler_hz(self, doppler_hz: float) -> None: ...
    def set_tx_evm_db(self, tx_evm_db: float | None) -> None: ...
    def set_tx_carrier_db(self, tx_carrier_db: float | None) -> None: ...
    def set_tx_noise_db(self, tx_noise_db: float | None) -> None: ...
    def set_channel(self, channel: Any) -> None: ...

class Beamformer(_Beamformer):
    def __init__(
        self,
        antennas: int,
        *,
        frame: int | None = None,
        learn: int | Literal['auto'] | None = None,
        streams: int = 1,
        subbands: int = 1,
        gap: int = 0,
        guard: int = 0,
        remove_dc: bool = True,
        correct_iq: bool = False,
        full_scale: float | None = None,
        noise_db: Any = None,
        rule: Literal['auto', 'edge', 'mdl', 'depth', 'literal'] = 'auto',
        depth_db: float = 30.0,
        rank: int | None = None,
        extra_dims: int = 0,
        false_alarm: float = 0.001,
        oversampling: float = 1.0,
        track_noise: bool = False,
        memory: int = 0,
        detect_bursts: bool = False,
        policy: Any = 'guarded',
        check_weights: bool = True,
        tx_power_db: float = 0.0,
        constraint: Literal['peak', 'average'] = 'peak',
        limit_db: float = -10.0,
        risk: float = 0.01,
        primary_power_db: float | None = None,
        primary_duty: float = 0.1,
        primary_bandwidth: float | None = None,
        primary_selectivity_db: float | None = None,
        protect_silent: int = 50,
        primary_noise_db: float = 0.0,
        gamma: float | None = None,
        doppler_hz: float = 0.0,
        tx_evm_db: float | None = None,
        tx_carrier_db: float | None = None,
        tx_noise_db: float | None = None,
        sample_rate_hz: float | None = None,
        require_calibration: bool = False,
        channel: Any = None,
        receiver_noise_db: float | None = None,
        occupied: float = 1.0,
        data_bandwidth: float = 1.0,
    ) -> None: ...
    def set_frame(self, frame: int | None) -> None: ...
    def set_learn(self, learn: int | Literal['auto'] | None) -> None: ...
    def set_noise_db(self, noise_db: Any) -> None: ...
    def set_rule(self, rule: Literal['auto', 'edge', 'mdl', 'depth', 'literal']) -> None: ...
    def set_depth_db(self, depth_db: float) -> None: ...
    def set_rank(self, rank: int | None) -> None: ...
    def set_extra_dims(self, extra_dims: int) -> None: ...
    def set_false_alarm(self, false_alarm: float) -> None: ...
    def set_memory(self, memory: int) -> None: ...
    def set_policy(self, policy: Any) -> None: ...
    def set_tx_power_db(self, tx_power_db: float) -> None: ...
    def set_limit_db(self, limit_db: float) -> None: ...
    def set_risk(self, risk: float) -> None: ...
    def set_primary_power_db(self, primary_power_db: float | None) -> None: ...
    def set_primary_duty(self, primary_duty: float) -> None: ...
    def set_primary_bandwidth(self, primary_bandwidth: float | None) -> None: ...
    def set_primary_selectivity_db(self, primary_selectivity_db: float | None) -> None: ...
    def set_protect_silent(self, protect_silent: int) -> None: ...
    def set_gamma(self, gamma: float | None) -> None: ...
    def set_doppler_hz(self, doppler_hz: float) -> None: ...
    def set_tx_evm_db(self, tx_evm_db: float | None) -> None: ...
    def set_tx_carrier_db(self, tx_carrier_db: float | None) -> None: ...
    def set_tx_noise_db(self, tx_noise_db: float | None) -> None: ...
    def set_channel(self, channel: Any) -> None: ...

class link_transmitter(_link_transmitter):
    def __init__(
        self,
        antennas: int,
        frame: int,
        learn: int | str,
        *,
        streams: int = 2,
        subbands: int = 1,
        gap: int = 0,
        guard: int = 0,
        link_id: int = 0,
        code: str = 'convolutional',
        rate: str = 'auto',
        retries: int = 16,
        queue_packets: int = 1024,
        feedback_frames: int = 16,
        subcarriers: int = 512,
        prefix: int = 32,
        bandwidth: float = 0.8,
        lockstep: bool = False,
        session: int | None = None,
        timing: Any = None,
        min_learn: int | None = None,
        replan_every: int = 8,
        plan_delay: int = 2,
        packet_power_db: float | None = None,
        remove_dc: bool = True,
        correct_iq: bool = False,
        full_scale: float | None = None,
        noise_db: Any = None,
        rule: Literal['auto', 'edge', 'mdl', 'depth', 'literal'] = 'auto',
        depth_db: float = 30.0,
        rank: int | None = None,
        extra_dims: int = 0,
        false_alarm: float = 0.001,
        oversampling: float = 1.0,
        track_noise: bool = False,
        memory: int = 0,
        detect_bursts: bool = False,
        policy: Any = 'guarded',
        check_weights: bool = True,
        tx_power_db: float = 0.0,
        constraint: Literal['peak', 'average'] = 'peak',
        limit_db: float = -10.0,
        risk: float = 0.01,
        primary_power_db: float | None = None,
        primary_duty: float = 0.1,
        primary_bandwidth: float | None = None,
        primary_selectivity_db: float | None = None,
        protect_silent: int = 50,
        primary_noise_db: float = 0.0,
        gamma: float | None = None,
        doppler_hz: float = 0.0,
        tx_evm_db: float | None = None,
        tx_carrier_db: float | None = None,
        tx_noise_db: float | None = None,
        sample_rate_hz: float | None = None,
        require_calibration: bool = False,
        receive_antennas: int = 1,
        channel_taps: int = 1,
        occupied: float = 1.0,
    ) -> None: ...
    def set_min_learn(self, min_learn: int | None) -> None: ...
    def set_replan_every(self, replan_every: int) -> None: ...
    def set_noise_db(self, noise_db: Any) -> None: ...
    def set_rule(self, rule: Literal['auto', 'edge', 'mdl', 'depth', 'literal']) -> None: ...
    def set_depth_db(self, depth_db: float) -> None: ...
    def set_rank(self, rank: int | None) -> None: ...
    def set_extra_dims(self, extra_dims: int) -> None: ...
    def set_false_alarm(self, false_alarm: float) -> None: ...
    def set_memory(self, memory: int) -> None: ...
    def set_policy(self, policy: Any) -> None: ...
    def set_tx_power_db(self, tx_power_db: float) -> None: ...
    def set_limit_db(self, limit_db: float) -> None: ...
    def set_risk(self, risk: float) -> None: ...
    def set_primary_power_db(self, primary_power_db: float | None) -> None: ...
    def set_primary_duty(self, primary_duty: float) -> None: ...
    def set_primary_bandwidth(self, primary_bandwidth: float | None) -> None: ...
    def set_primary_selectivity_db(self, primary_selectivity_db: float | None) -> None: ...
    def set_protect_silent(self, protect_silent: int) -> None: ...
    def set_gamma(self, gamma: float | None) -> None: ...
    def set_doppler_hz(self, doppler_hz: float) -> None: ...
    def set_tx_evm_db(self, tx_evm_db: float | None) -> None: ...
    def set_tx_carrier_db(self, tx_carrier_db: float | None) -> None: ...
    def set_tx_noise_db(self, tx_noise_db: float | None) -> None: ...
