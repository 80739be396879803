# scripts/make-grc writes this from source/wideband_beamformer.in.
id: rbsdp_wideband_beamformer
label: Adaptive Wideband Beamformer
category: '[Robust Beamforming]'
flags: [python]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: 'array'
-   id: sector
    label: Sector (deg)
    dtype: raw
    default: '(-10, 10)'
-   id: more_sectors
    label: More Sectors (deg)
    dtype: raw
    default: '[]'
    hide: ${ 'none' if more_sectors else 'part' }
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
    multiplicity: ${ len(array) }
-   id: control
    domain: message
    optional: true

outputs:
-   label: out
    dtype: complex
    multiplicity: ${ 1 + len(more_sectors) }
-   id: status
    domain: message
    optional: true

asserts:
- ${ 'Add an Antenna Array block, and type its ID into Array' and (isinstance(array, rbsdp.Array)) }
- ${ len(array) <= 64 }
- ${ 'Write the sector as (low, high) in degrees, the lower angle first' and (rbsdp.Sector.parse(sector) is not None) }
- ${ 1024 <= lookahead <= 2**20 }
- ${ status_interval >= 0 }
- ${ 'A latency needs the sample rate' and (not latency or bool(sample_rate)) }

templates:
    imports: from gnuradio import rbsdp
    make: |-
        rbsdp.wideband_beamformer(
            ${array}, sectors=[${sector}, *${more_sectors}],
            sample_rate=${sample_rate}, remove_dc=${remove_dc},
            bypass=${bypass},
        % if latency():
            latency=${latency},
        % else:
            lookahead=${lookahead},
        % endif
            freeze=${freeze}, status_interval=${status_interval})
    callbacks:
    - set_sectors([${sector}, *${more_sectors}])
    - set_bypass(${bypass})
    - set_freeze(${freeze})
    - reset(${reset})

documentation: |-
    Start here. Passes all that comes from a sector, and nulls the rest, frequency by frequency. It copes with a busy band, pulsed jammers, echoes and unequal receivers.

    Input:
        One stream an element, coherent and roughly calibrated.
        control: a dictionary or pair with sector, sectors, freeze or reset.
    Output:
        One stream a sector, with one sample for each input sample, and input 0's tags.
        status: a dictionary of what was found, for the QT GUI Beam Sink.
    Parameters:
        Array: the ID of an Antenna Array block.
        Sector: (low, high) in degrees from broadside, counter-clockwise seen from above.
        More Sectors: a list of further sectors, such as [(20, 40)], each with an output of its own.
        Sample Rate: with an array in metres, gives each frequency its own wavelength.
        Remove DC: takes each channel's DC offset out. Without that, an offset is still kept out of the beam, and a carrier at the centre stays.
        Lookahead: the most samples that are held back while they are studied. Shorter gives less delay and shallower nulls.
        Latency: the same in seconds, given the sample rate. About 0.1 suits listening.
        Bypass: puts out element 0 as it is, to compare by ear. A check box's name works here.
        Freeze: holds the weights. Reset: a push button's name; forgets all that was learnt.
        Status Interval: the least time between status messages.

file_format: 1
