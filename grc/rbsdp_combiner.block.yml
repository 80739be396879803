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
    options: [broadband, steady, nothing, noise]
    option_labels: [Broadband noise, All that is steady, Nothing, All wider than a station]
-   id: widest
    label: Widest Station (Hz)
    dtype: real
    default: '12e3'
    hide: ${ 'none' if cancel == 'noise' else 'all' }
-   id: remove
    label: Remove (Hz)
    dtype: raw
    default: '[]'
    hide: ${ 'none' if remove else 'part' }
-   id: keep
    label: Keep (Hz)
    dtype: raw
    default: '[]'
    hide: ${ 'none' if keep else 'part' }
-   id: frequency
    label: Centre (Hz)
    dtype: raw
    default: 'None'
    hide: ${ 'none' if frequency else 'part' }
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
-   id: mark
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
- ${ 'Choose what to cancel from the list' and (cancel in ('broadband', 'steady', 'nothing', 'noise')) }
- ${ 'This Cancel, Remove and Keep need the sample rate' and (bool(sample_rate) or not (cancel == 'noise' or remove or keep)) }
- ${ widest > 0 }
- ${ 1024 <= lookahead <= 2**20 }
- ${ status_interval >= 0 }
- ${ 'A latency needs the sample rate' and (not latency or bool(sample_rate)) }

templates:
    imports: from gnuradio import rbsdp
    make: |-
        rbsdp.combiner(
            ${num_elements}, ${cancel}, remove_dc=${remove_dc}, sample_rate=${sample_rate},
            widest=${widest}, remove=${remove}, keep=${keep}, frequency=${frequency},
            bypass=${bypass},
        % if latency():
            latency=${latency},
        % else:
            lookahead=${lookahead},
        % endif
            freeze=${freeze}, status_interval=${status_interval})
    callbacks:
    - set_cancel(${cancel})
    - set_widest(${widest})
    - set_remove(${remove})
    - set_keep(${keep})
    - set_frequency(${frequency})
    - set_bypass(${bypass})
    - set_freeze(${freeze})
    - reset(${reset})

documentation: |-
    Combines the antennas for every station and packet in the band at once, and cancels local noise. It needs no array, sector or calibration.

    Input:
        One stream an element, coherent.
        mark: connect the freq output of a QT GUI Waterfall or Frequency Sink. A double click then removes that signal, or lets it back.
    Output:
        The whole band, with its noise at one antenna's level.
        status: the gain over the better antenna, the stations and noises found, how far the noise floor fell, and the spectra before and after, for a Beam Sink.
    Parameters:
        Elements: the number of antennas.
        Cancel: All wider than a station suits listening, and takes hiss, buzz, clicks and a switching supply's harmonics. Broadband noise lies steadily under the whole band; stations and packets stay. All that is steady takes carriers and pulsed jammers too, and leaves packets. Nothing suits a wanted signal that fills the band.
        Widest Station: a signal up to this wide is a station. So is a wider one of up to 50 kHz, unless another is heard under it. The rest is noise.
        Remove, Keep: lists of (low, high) in Hz from the centre. The strongest source in each is cancelled, or never. Remove acts on that signal's own channel, and reaches further only for wide noise or proven harmonics.
        Centre: the radio's frequency, if it sends no tags. Marks stay where they are on the air when it changes.
        Sample Rate: needed for the settings that are in Hz or seconds.
        Remove DC: takes each channel's DC offset out.
        Lookahead: the most samples that are held back while they are studied. Shorter gives less delay and shallower nulls.
        Latency: the same in seconds, given the sample rate. About 0.1 suits listening.
        Bypass: puts out element 0 as it is, to compare by ear. A check box's name works here.
        Freeze: holds the weights. Reset: a push button's name; forgets all that was learnt.
        Status Interval: the least time between status messages.

file_format: 1
