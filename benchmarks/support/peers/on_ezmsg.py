"""The decoder on ezmsg: ezmsg-lsl's inlet, then ezmsg-sigproc's filter and window.

The graph runs in one process. The filter, the window and the outputs share one unit, since each
further unit would add a trip through the event loop.
"""

import socket

import ezmsg.core as ez
import pylsl
from decoder import Decoder
from ezmsg.lsl.inlet import LSLInfo, LSLInletSettings, LSLInletUnit
from ezmsg.sigproc.butterworthfilter import ButterworthFilterSettings, ButterworthFilterTransformer
from ezmsg.sigproc.window import WindowSettings, WindowTransformer
from ezmsg.util.messages.axisarray import AxisArray
from publisher import Publisher, arguments


class DecodeSettings(ez.Settings):
    weights: str
    name: str
    mqtt_port: int | None


class Decode(ez.Unit):
    SETTINGS = DecodeSettings
    INPUT_SIGNAL = ez.InputStream(AxisArray)

    async def initialize(self) -> None:
        self._decoder = decoder = Decoder(self.SETTINGS.weights)
        self._publisher = Publisher(pylsl, self.SETTINGS.name, decoder.classes, self.SETTINGS.mqtt_port)
        low_hz, high_hz = decoder.band_hz
        self._filter = ButterworthFilterTransformer(
            ButterworthFilterSettings(order=len(decoder.sos), cuton=low_hz, cutoff=high_hz, coef_type="sos")
        )
        self._window = WindowTransformer(
            WindowSettings(
                newaxis="win",
                window_dur=decoder.window / decoder.rate_hz,
                window_shift=decoder.hop / decoder.rate_hz,
                zero_pad_until="none",
                buffer_update_strategy="on_demand",
            )
        )

    @ez.subscriber(INPUT_SIGNAL)
    async def on_signal(self, message: AxisArray) -> None:
        windows = self._window(self._filter(message))
        starts, span_s = windows.axes["win"], (self._decoder.window - 1) / self._decoder.rate_hz
        for index, window in enumerate(windows.data):
            self._publisher.publish(self._decoder(window), float(starts.value(index)) + span_s)


def main() -> None:
    args = arguments()
    inlet = LSLInletUnit(
        LSLInletSettings(info=LSLInfo(name=args.stream), use_lsl_clock=True, processing_flags=pylsl.proc_clocksync)
    )
    decode = Decode(DecodeSettings(args.weights, args.name, args.mqtt_port))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = probe.getsockname()
    ez.run(
        components={"INLET": inlet, "DECODE": decode},
        connections=[(inlet.OUTPUT_SIGNAL, decode.INPUT_SIGNAL)],
        graph_address=address,
        auto_start=True,
        force_single_process=True,
    )


if __name__ == "__main__":
    main()
