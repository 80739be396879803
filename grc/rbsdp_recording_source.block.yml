id: rbsdp_recording_source
label: Array Recording Source
category: '[Robust Beamforming]'
flags: [python, throttle]

parameters:
-   id: layout
    label: Files
    dtype: enum
    default: 'one'
    options: [one, several]
    option_labels: [One file, One file a channel]
    hide: part
-   id: file
    label: File
    dtype: file_open
    hide: ${ 'none' if layout == 'one' else 'all' }
-   id: files
    label: File List
    dtype: raw
    default: '[]'
    hide: ${ 'none' if layout == 'several' else 'all' }
-   id: num_channels
    label: Channels
    dtype: int
    default: '4'
    hide: part
-   id: variable
    label: Variable
    dtype: string
    hide: ${ 'part' if file.lower().endswith('.mat') or layout == 'several' else 'all' }
-   id: real
    label: Real Values Are
    dtype: enum
    default: 'None'
    options: ['None', 'True', 'False']
    option_labels: [Whichever fits Channels, One channel each, I/Q pairs]
    hide: part
-   id: repeat
    label: Repeat
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
-   id: rate
    label: Pace (samples/s)
    dtype: real
    default: '0'

outputs:
-   label: out
    dtype: complex
    multiplicity: ${ num_channels }

asserts:
- ${ 'Choose a file' and (len(file if layout == 'one' else files) > 0) }
- ${ 1 <= num_channels <= 256 }
- ${ rate >= 0 }

templates:
    imports: from gnuradio import rbsdp
    make: |-
        rbsdp.recording_source(
            ${file if layout == 'one' else files}, ${num_channels},
            repeat=${repeat}, rate=${rate}, variable=${variable}, real=${real})

documentation: |-
    Plays a multichannel recording: SigMF, .npy, .mat, WAV, a File Meta Sink's file, or raw .cfile, .cf32, .cs16, .cs8 and .cu8.

    Output:
        One stream a channel, with rx_rate and rx_freq tags where the file gives them.
    Parameters:
        Files: one File with all the channels, or a File List with one a channel, in order.
        Repeat: starts again at the end.
        Channels: checked against the file. A single raw file is taken as this many, interleaved.
        Variable: the samples, in a .mat file that holds several matrices.
        Real Values Are: a real channel is read as its analytic signal.
        Pace: holds the source to this rate, so no Throttle is needed; 0 is as fast as possible.

file_format: 1
