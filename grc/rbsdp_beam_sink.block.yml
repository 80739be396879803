id: rbsdp_beam_sink
label: QT GUI Beam Sink
category: '[Robust Beamforming]'
flags: [python]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: 'array'
-   id: title
    label: Title
    dtype: string
    hide: ${ 'none' if title else 'part' }
-   id: polar
    label: Axes
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Cartesian, Polar]
-   id: update_time
    label: Update Period (s)
    dtype: real
    default: '0.1'
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   id: status
    domain: message

asserts:
- ${ 'Add an Antenna Array block, and type its ID into Array, or None for a combiner' and (array is None or isinstance(array, rbsdp.Array)) }
- ${ 0.01 <= update_time <= 60 }

templates:
    imports: from gnuradio import rbsdp
    make: |-
        rbsdp.beam_sink(${array}, ${title}, ${polar}, ${update_time})
        ${gui_hint() % ('self.%s.widget' % id)}
    callbacks:
    - set_polar(${polar})

documentation: |-
    Shows the live beam pattern and spatial spectrum, with the sector shaded, the found sources marked and the estimated SINR. The pattern includes the channel errors that the sources reveal. It takes messages only, so it never slows the stream.

    Input:
        status: from either beamformer or a Steering Estimator on the same array. From a Diversity Combiner, it shows the spectrum before and after.
    Parameters:
        Array: the beamformer's, or None for a combiner.
        Title: the text above the plot.
        Update Period: the time between redraws.
        GUI Hint: its place in the window, as for any QT GUI block.
        Axes: polar axes show the array from above, with azimuth 0 at the top.

file_format: 1
