# scripts/make-grc writes this from source/separator.in.
id: rbsdp_separator
label: Source Separator
category: '[Robust Beamforming]'
flags: [python]

parameters:
-   id: num_elements
    label: Elements
    dtype: int
    default: '4'
    hide: part
-   id: num_outputs
    label: Outputs
    dtype: int
    default: '2'
-   id: antennas
    label: Array (optional)
    dtype: raw
    default: 'None'
    hide: part
-   id: preamble
    label: Preamble (samples)
    dtype: raw
    default: 'None'
    hide: part
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: raw
    default: 'None'
    hide: ${ 'none' if sample_rate else 'part' }
-   id: remove_dc
    label: Remove DC
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if remove_dc else 'part' }
-   id: lookahead
    label: Lookahead (samples)
    dtype: int
    default: '65536'
    hide: ${ 'all' if latency else 'part' }
-   id: latency
    label: Latency (s)
    dtype: raw
    default: 'None'
    hide: ${ 'none' if latency else 'part' }
-   id: bypass
    label: Bypass
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if bypass else 'part' }
-   id: freeze
    label: Freeze
    category: Control
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: reset
    label: Reset
    category: Control
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: status_interval
    label: Status Interval (s)
    category: Control
    dtype: real
    default: '0.1'
    hide: part

inputs:
-   label: in
    dtype: complex
    multiplicity: ${ num_elements }
-   id: control
    domain: message
    optional: true

outputs:
-   label: out
    dtype: complex
    multiplicity: ${ num_outputs }
-   id: status
    domain: message
    optional: true

asserts:
- ${ 2 <= num_elements <= 64 }
- ${ 1 <= num_outputs <= 16 }
- ${ 1024 <= lookahead <= 2**20 }
- ${ status_interval >= 0 }
- ${ 'A latency needs the sample rate' and (not latency or bool(sample_rate)) }

templates:
    imports: from gnuradio import rbsdp
    make: |-
        rbsdp.separator(
            ${num_elements}, ${num_outputs}, array=${antennas}, preamble=${preamble},
            sample_rate=${sample_rate}, remove_dc=${remove_dc},
            bypass=${bypass},
        % if latency():
            latency=${latency},
        % else:
            lookahead=${lookahead},
        % endif
            freeze=${freeze}, status_interval=${status_interval})
    callbacks:
    - set_bypass(${bypass})
    - set_freeze(${freeze})
    - reset(${reset})

documentation: |-
    Puts each source on an output of its own. It needs no array, no sector and no calibration.

    Input:
        One stream an element, coherent.
    Output:
        One stream a source. A source keeps its output, and an output without one is silent.
        status: says when sources cannot be told apart.
    Parameters:
        Elements, Outputs: the numbers of antennas and of sources to put out.
        Sample Rate: for the latency, and for frequencies in Hz in the status.
        Array: if given, the status has each output's direction.
        Preamble: samples of a known waveform. Output 0 is kept for the source that sends it.
        Remove DC: takes each channel's DC offset out. Without that, an offset still gets an output only if one is spare.
        Lookahead: the most samples that are held back while they are studied. Shorter gives less delay and shallower nulls.
        Latency: the same in seconds, given the sample rate. About 0.1 suits listening.
        Bypass: puts out element 0 as it is, to compare by ear. A check box's name works here.
        Freeze: holds the weights. Reset: a push button's name; forgets all that was learnt.
        Status Interval: the least time between status messages.

file_format: 1
