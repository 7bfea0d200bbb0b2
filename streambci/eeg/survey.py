"""What was understood of a signal's channels, from a few excerpts. Files and live streams get the same."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streambci.eeg import channels, units
from streambci.eeg.channels import Channel


@dataclass(frozen=True)
class Survey:
    left_out: dict[int, str]
    scale: np.ndarray  # to microvolts; 1 for channels that are not `voltages`
    amplitude_uv: np.ndarray
    unit_note: str | None
    voltages: frozenset[int]

    @classmethod
    def of(
        cls, described: Sequence[Channel], excerpts: Sequence[np.ndarray], rate_hz: float, unit: str | None
    ) -> "Survey":
        left_out = channels.left_out(described, excerpts, rate_hz)
        sizes = [units.amplitudes(excerpt, rate_hz) for excerpt in excerpts]
        amplitude = np.median(sizes, axis=0) if sizes else np.zeros(len(described))
        eeg = [index for index, channel in enumerate(described) if not channels.declared_fault(channel)]
        evidence = np.array([0.0 if index in left_out else amplitude[index] for index in eeg])
        scale = np.ones(len(described))
        scale[eeg], note = units.to_microvolts([described[index].unit for index in eeg], evidence, unit)

        # The user may ask for a channel that says it is something else, and must then get microvolts too.
        others = [index for index, channel in enumerate(described) if index not in eeg and channels.may_be_eeg(channel)]
        others = [index for index in others if unit or not eeg or not units.is_other_quantity(described[index].unit)]
        mistyped = [index for index in others if not eeg or channels.is_electrode(described[index].label)]
        declared = [described[index].unit for index in mistyped]
        scale[mistyped], guess = units.to_microvolts(declared, amplitude[mistyped], unit)
        guess = None if eeg and (scale[mistyped] == 1).all() else guess
        known = {index: units.factor(unit or described[index].unit) for index in others if index not in mistyped}
        inputs = {index: factor for index, factor in known.items() if factor}
        scale[list(inputs)] = list(inputs.values())
        return cls(left_out, scale, amplitude * scale, note or guess, frozenset([*eeg, *mistyped, *inputs]))
