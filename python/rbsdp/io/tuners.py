"""Facts of the tuner in RTL-SDR dongles and the KrakenSDR."""

# Its steps, in tenths of a dB.
R820T_GAINS = (
    *(0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254),
    *(280, 297, 328, 338, 364, 372, 386, 402, 421, 434, 439, 445, 480, 496),
)
