"""The decoder on mne-lsl.

`StreamLSL` polls, and rolls its whole buffer for each chunk. The `StreamInlet` beneath it can block
until a hop is complete, which is quicker, so this uses that, with the `sosfilt` that `StreamLSL` would call.
"""

import numpy as np
from decoder import Decoder
from mne_lsl import lsl
from publisher import Publisher, arguments
from scipy.signal import sosfilt, sosfilt_zi


def main() -> None:
    args = arguments()
    decoder = Decoder(args.weights)
    publisher = Publisher(lsl, args.name, decoder.classes, args.mqtt_port)
    (info,) = lsl.resolve_streams(60, name=args.stream)
    inlet = lsl.StreamInlet(info, processing_flags=["clocksync"])
    inlet.time_correction(10)
    inlet.open_stream(10)
    window = np.zeros((decoder.window, inlet.n_channels))
    state, received = None, 0
    while True:
        samples, stamps = inlet.pull_chunk(1.0, decoder.hop - received % decoder.hop)
        if not (count := len(stamps)):
            continue
        if state is None:
            state = sosfilt_zi(decoder.sos)[:, :, None] * samples[0]
        window[:-count] = window[count:]
        window[-count:], state = sosfilt(decoder.sos, samples, axis=0, zi=state)
        received += count
        if received >= decoder.window and received % decoder.hop == 0:
            publisher.publish(decoder(window), float(stamps[-1]))


if __name__ == "__main__":
    main()
