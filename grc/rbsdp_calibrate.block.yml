id: rbsdp_calibrate
label: Calibrate Array
category: '[Robust Beamforming]'
flags: [python]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: 'array'
-   id: reference
    label: Reference
    dtype: enum
    default: 'splitter'
    options: [splitter, source]
    option_labels: [Through a splitter, At a known angle]
-   id: azimuth
    label: Azimuth (deg)
    dtype: real
    default: '0'
    hide: ${ 'none' if reference == 'source' else 'all' }
-   id: elevation
    label: Elevation (deg)
    dtype: real
    default: '0'
    hide: ${ 'part' if reference == 'source' else 'all' }
-   id: load
    label: Load From
    dtype: file_open
    hide: ${ 'none' if load else 'part' }
-   id: at_start
    label: Measure at Start
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if not load else 'all' }
-   id: save
    label: Save To
    dtype: file_save
    hide: ${ 'none' if save else 'part' }
-   id: order
    label: Channel Order
    dtype: raw
    default: 'None'
    hide: ${ 'none' if order is not None else 'part' }
-   id: samples
    label: Reference Length
    dtype: int
    default: '16384'
    hide: part
-   id: max_delay
    label: Longest Delay
    dtype: int
    default: '1024'
    hide: part
-   id: min_snr_db
    label: Least SNR (dB)
    dtype: real
    default: '3'
    hide: part
-   id: recalibrate
    label: Recalibrate
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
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
    multiplicity: ${ len(array) }
-   id: status
    domain: message
    optional: true

asserts:
- ${ 'Add an Antenna Array block, and type its ID into Array' and (isinstance(array, rbsdp.Array)) }
- ${ 'Order must name each input once' and (order is None or sorted(order) == list(range(len(array)))) }
- ${ 64 <= samples <= 2**22 }
- ${ 0 <= max_delay <= 2**20 }

templates:
    imports: from gnuradio import rbsdp
    make: |-
        rbsdp.calibrate(
            ${array}, ${load}, save=${save}, order=${order or None},
        % if reference == 'source':
            azimuth=${azimuth}, elevation=${elevation},
        % endif
            at_start=${False if load() else at_start}, samples=${samples}, max_delay=${max_delay}, min_snr_db=${min_snr_db})
    callbacks:
    - recalibrate(${recalibrate})
    - "set_azimuth(${azimuth if reference == 'source' else None})"

documentation: |-
    Measures each channel's gain, phase and whole-sample delay from a reference signal, and removes them. A reference that is too weak is refused, and the old values stay.

    Input:
        The receiver's channels.
        control: the symbol calibrate takes the next samples as the reference.
    Output:
        The corrected channels in element order, each with its own tags.
        status: the outcome of each measurement.
    Parameters:
        Array: the ID of an Antenna Array block.
        Reference: one signal through a splitter, or a transmitter at a known Azimuth and Elevation.
        Measure at Start: takes the first samples as the reference.
        Reference Length: the samples in a measurement.
        Least SNR: a reference that is weaker on any channel is refused.
        Load From: a saved calibration, or a gr-doa phase or antenna file.
        Save To: each new measurement is written here.
        Channel Order: the input that each element is plugged into, such as [0, 2, 1, 3].
        Longest Delay: in samples, and a quarter of the reference length at most. Only a wideband reference shows delays.
        Recalibrate: a push button's name.

file_format: 1
