"""Learning what a person's EEG looks like from their recordings."""

from collections.abc import Sequence

from streambci.dsp.frontend import SignalPath
from streambci.dsp.signature import Signature
from streambci.eeg.recording import Recording


def learn_signature(path: SignalPath, labels: Sequence[str], recordings: Sequence[Recording]) -> Signature:
    return {}
