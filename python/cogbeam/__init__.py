"""Cognitive beamforming: learn a primary link blindly, and send in its null space.

The names below are the public interface. They load on first use, so that `engine` and `studies`
import on a machine without GNU Radio.
"""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

_HOMES = {
    "CogbeamError": "errors",
    "try_set": "errors",
    "Beamformer": "engine.beamformer",
    "BurstView": "engine.methods",
    "WindowView": "engine.methods",
    "Filters": "engine.methods",
    "EstimatorMethod": "engine.methods",
    "PolicyMethod": "engine.methods",
    "PrecoderMethod": "engine.methods",
    "run": "blocks.running",
    "item_bytes": "blocks.items",
    "NoiseFloor": "core.estimate.noise",
    "covariance_accumulator": "blocks.stages",
    "eic_estimator": "blocks.stages",
    "precoder": "blocks.stages",
    "transmit_gate": "blocks.stages",
    "transmitter": "blocks.transmitter",
    "learning_controller": "blocks.controller",
    "Scenario": "sim.scenario",
    "simulate": "runs.simulate",
    "scenario_transmitter": "runs.simulate",
    "primary_links": "sim.sources",
    "data_source": "sim.sources",
    "channel_feedback": "sim.sources",
    "reciprocal_channel": "sim.channel",
    "leakage_meter": "sim.meters",
    "rate_meter": "sim.meters",
    "ChannelModel": "sim.models",
    "ChannelLink": "sim.models",
    "Medium": "sim.medium",
    "medium_source": "sim.medium_blocks",
    "medium_sink": "sim.medium_blocks",
    "BurstTiming": "radio.timing",
    "calibrator": "radio.calibrator",
    "calibration_reference": "radio.reference",
    "control_link": "radio.control_link",
    "tdd_primary": "radio.primary",
    "VirtualBench": "sim.virtual.bench",
    "virtual_usrp_source": "sim.virtual.streaming",
    "virtual_usrp_sink": "sim.virtual.streaming",
    "recording_source": "recordings.source",
    "recording_sink": "recordings.sink",
    "dashboard": "gui.dashboard",
    "link_transmitter": "link.transmitter",
    "link_receiver": "link.receiver",
    "canceller": "link.canceller",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *_HOMES])
