id: rbsdp_speaker
label: Speaker
category: '[Robust Beamforming]'
flags: [python]

parameters:
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: int
    default: '48000'

inputs:
-   label: in
    dtype: float

asserts:
- ${ sample_rate > 0 }

templates:
    imports: from gnuradio import rbsdp
    make: rbsdp.speaker(${sample_rate})

documentation: |-
    Plays through the stock Audio Sink. On a machine with no sound card it warns, and the flowgraph runs on in silence. It never sets the pace, so the source must.

    Parameters:
        Sample Rate: the input's.

file_format: 1
