# scripts/make-grc writes this from source/nuller.in.
id: rbsdp_nuller
label: Jammer Nuller
category: '[Robust Beamforming]'
flags: [python]

parameters:
-   id: num_elements
    label: Elements
    dtype: int
    default: '4'
    hide: part
-   id: all_channels
    label: Outputs
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Element 0, Every element]
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: raw
    default: 'None'
    hide: ${ 'none' if sample_rate else 'part' }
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
    multiplicity: ${ num_elements if all_channels else 1 }
-   id: status
    domain: message
    optional: true

asserts:
- ${ 2 <= num_elements <= 64 }
- ${ 1024 <= lookahead <= 2**20 }
- ${ status_interval >= 0 }
- ${ 'A latency needs the sample rate' and (not latency or bool(sample_rate)) }

templates:
    imports: from gnuradio import rbsdp
    make: |-
        rbsdp.nuller(
            ${num_elements}, all_channels=${all_channels}, sample_rate=${sample_rate},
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
    Takes out every source that stands above the noise. It is for signals under the noise, such as GNSS, and needs no array, sector or calibration.

    Input:
        One stream an element, coherent.
    Output:
        Element 0, less all that the other elements predict of it.
    Parameters:
        Elements: the number of antennas.
        Sample Rate: for the latency.
        Outputs: Every element keeps all the channels, for a direction finder or a later beam.
        Lookahead: the most samples that are held back while they are studied. Shorter gives less delay and shallower nulls.
        Latency: the same in seconds, given the sample rate. About 0.1 suits listening.
        Bypass: puts out element 0 as it is, to compare by ear. A check box's name works here.
        Freeze: holds the weights. Reset: a push button's name; forgets all that was learnt.
        Status Interval: the least time between status messages.

file_format: 1
