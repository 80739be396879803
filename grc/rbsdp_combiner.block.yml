# scripts/make-grc writes this from source/combiner.in.
id: rbsdp_combiner
label: Diversity Combiner
category: '[Robust Beamforming]'
flags: [python]

parameters:
-   id: num_elements
    label: Elements
    dtype: int
    default: '4'
    hide: part
-   id: cancel
    label: Cancel
    dtype: string
    default: broadband
    options: [broadband, steady, nothing]
    option_labels: [Broadband noise, All that is steady, Nothing]
-   id: remove_dc
    label: Remove DC
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if remove_dc else 'part' }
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
-   id: status
    domain: message
    optional: true

asserts:
- ${ 2 <= num_elements <= 64 }
- ${ 'Choose what to cancel from the list' and (cancel in ('broadband', 'steady', 'nothing')) }
- ${ 1024 <= lookahead <= 2**20 }
- ${ status_interval >= 0 }
- ${ 'A latency needs the sample rate' and (not latency or bool(sample_rate)) }

templates:
    imports: from gnuradio import rbsdp
    make: |-
        rbsdp.combiner(
            ${num_elements}, ${cancel}, remove_dc=${remove_dc}, sample_rate=${sample_rate},
        % if latency():
            latency=${latency},
        % else:
            lookahead=${lookahead},
        % endif
            freeze=${freeze}, status_interval=${status_interval})
    callbacks:
    - set_cancel(${cancel})
    - set_freeze(${freeze})
    - reset(${reset})

documentation: |-
    Combines the antennas for every station and packet in the band at once, and cancels local noise. It needs no array, sector or calibration.

    Input:
        One stream an element, coherent.
    Output:
        The whole band, with its noise at one antenna's level.
        status: the gain over element 0, and how much was cancelled.
    Parameters:
        Cancel: Broadband noise lies under the whole band, like a switching supply's; stations and packets stay. All that is steady takes carriers too, and leaves packets. Nothing suits a wanted signal that fills the band.
        Remove DC: takes each channel's DC offset out.
        Lookahead: the most samples that are held back while they are studied. Shorter gives less delay and shallower nulls.
        Latency: the same in seconds, given the sample rate. About 0.1 suits listening.
        Freeze: holds the weights. Reset: a push button's name; forgets all that was learnt.

file_format: 1
