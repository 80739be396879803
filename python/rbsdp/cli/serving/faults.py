"""Each fault in a listener's words: what is wrong, and what to do."""

from __future__ import annotations

# The words of the status line, and the console's sentence with its cure.
SENTENCES = {
    "clipping": "A strong signal overloads the radio. Lower its gain.",
    "level": "The output clips. Lower --level, or leave it out.",
    "last bit": (
        "A strong signal has pushed the weak ones under the last bit. "
        "Listen over SpyServer in 16 bits, or ask for a narrower band."
    ),
    "learning less often": (
        "This machine cannot learn from every block, so changes are followed late. "
        "Give --bandwidth or a lower --sample-rate."
    ),
    "too slow": (
        "This machine is too slow, so the client gets made-up noise. "
        "Give --bandwidth or a lower --sample-rate."
    ),
    "the radio is silent": (
        "The radio sends nothing, so the client gets made-up noise. Check its cable and power."
    ),
    "the radio is gone": (
        "The radio cannot be reached, so the client gets made-up noise. Check that its server runs."
    ),
    "the radio is calibrating": (
        "The radio is calibrating, and the client gets made-up noise. Wait a few seconds."
    ),
    "the pipe is silent": (
        "Nothing comes through the pipe, so the client gets made-up noise. "
        "Check the program that feeds it."
    ),
    "overflows": "Samples from the radio were lost. Lower --sample-rate, or close other programs.",
    "dropped": "A client reads too slowly, and loses samples. Choose a lower rate in it.",
    "held back": (
        "The radio would overload at the gain that the client asked for, so it is held lower."
    ),
    "only signal cancelled": (
        "Nothing but noise is left. If a signal you want has gone, mark it with Keep."
    ),
    "nothing shared": (
        "The antennas hear nothing in common. "
        "Check their cables, and that the receivers share a clock."
    ),
    "dead channel": "One antenna is silent. Check its cable.",
    "stuck channel": "One receiver is stuck at a single value. Restart the radio.",
    "copied channel": "Two inputs carry the same antenna. Check the wiring.",
    "hot channel": "One receiver is far louder than the others. Give them all the same gain.",
    "out of step": (
        "The receivers started apart, and have been lined up. Restart the radio if it recurs."
    ),
    "mirrored channel": (
        "One receiver has I and Q swapped, which has been put right. Check its settings."
    ),
    "silent": "Every sample is zero. Check that the radio is running.",
    "not finite": "Some samples were not numbers, and were left out. Check the sample format.",
    "no solution": "No weights were found, so the last ones are kept. Press Reset if it lasts.",
    "too short": "Too few samples have come to learn from. Give a longer --latency.",
    "retuned too fast": (
        "The radio is retuned too often to learn anything. Stay longer on a channel."
    ),
    "too many sources": (
        "There are more strong sources than the antennas can cancel. "
        "Cut out a narrower band with --bandwidth."
    ),
    "unsettled": "Two signals on one channel are not yet told apart. Wait a moment.",
    "inseparable": "Two sources sound too alike to be told apart. Try the combiner, with Remove.",
    "no such source": "The chosen source is not on the air. Choose one from the list.",
    "uncalibrated": "The signals fit no direction. Calibrate the array, or use the combiner.",
    "outside sector": "The signal that passes seems to lie outside the sector. Move the sector.",
    "nothing in sector": "No signal comes from the sector. Move or widen it.",
}
SHORT = {
    "clipping": "the radio overloads: lower its gain",
    "level": "our output clips: lower --level",
    "last bit": "weak signals are under the last bit: use --spyserver-port",
    "too slow": "sending filler as we are too slow: give --bandwidth",
    "dropped": "the client is too slow and loses samples: lower its rate",
    "overflows": "overflows: the radio lost samples",
    "held back": "gain held back as the radio would overload",
}


def in_brief(fault: str) -> str:
    return SHORT.get(fault, f"sending filler as {fault}" if fault.startswith("the ") else fault)


def in_full(fault: str) -> str:
    return SENTENCES.get(fault, f"{fault.capitalize()}. See the troubleshooting page.")
