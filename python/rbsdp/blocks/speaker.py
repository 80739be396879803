"""Sound for a flowgraph that should also run where there is none."""

from __future__ import annotations

from gnuradio import audio, blocks, gr

from ..core import checks


class speaker(gr.hier_block2):
    """Plays one stream of floats through the stock audio sink, or drops it if that cannot open.

    sample_rate: the input's, in Hz.

    `sink` is the block that takes the samples.
    """

    def __init__(self, sample_rate: int = 48000) -> None:
        floats = gr.io_signature(1, 1, gr.sizeof_float)
        super().__init__("speaker", floats, gr.io_signature(0, 0, 0))
        rate = checks.whole("sample_rate", sample_rate, 1)
        try:
            # Told not to block, the ALSA sink aborts the program if it has no device.
            audio.sink(rate, "", True)
            self.sink = audio.sink(rate, "", False)
        except RuntimeError as error:
            gr.logger("speaker").warn(f"no sound, since the audio sink did not open: {error}")
            self.sink = blocks.null_sink(gr.sizeof_float)
        self.connect(self, self.sink)
