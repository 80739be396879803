id: rbsdp_apply_weights
label: Apply Weights
category: '[Robust Beamforming]/Narrowband'
flags: [python]

parameters:
-   id: num_elements
    label: Elements
    dtype: int
    default: '4'
    hide: part
-   id: window
    label: Window (samples)
    dtype: int
    default: '8192'
-   id: initial
    label: Initial Weights
    dtype: raw
    default: 'None'
    hide: part

inputs:
-   label: in
    dtype: complex
    multiplicity: ${ num_elements }
-   label: weights
    dtype: complex
    vlen: ${ num_elements }

outputs:
-   label: out
    dtype: complex

asserts:
- ${ 2 <= num_elements <= 256 }
- ${ 1 <= window <= 2**24 }
- ${ 'Give one initial weight for each element' and (initial is None or len(initial) == num_elements) }

templates:
    imports: from gnuradio import rbsdp
    make: |-
        rbsdp.apply_weights(${num_elements}, ${window}, ${initial or None})

documentation: |-
    Forms y = w^H x, with new weights for each window.

    Input:
        One stream an element, then the weights. Item n applies to window n + 1; to use it on window n, delay the streams by one window.
    Output:
        One sample for each input sample, with input 0's tags.
    Parameters:
        Elements: the number of antennas.
        Window: the same as the covariance's.
        Initial Weights: for window 0. None is equal weights; array.steering(azimuth) / len(array) is the conventional beam.

file_format: 1
