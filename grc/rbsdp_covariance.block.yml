id: rbsdp_covariance
label: Array Covariance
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
-   id: forgetting
    label: Forgetting (0 to 1)
    dtype: real
    default: '0'
    hide: ${ 'none' if forgetting else 'part' }
-   id: forward_backward
    label: Forward-Backward
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if forward_backward else 'part' }
-   id: diagonal_loading
    label: Diagonal Loading
    dtype: real
    default: '0'
    hide: ${ 'none' if diagonal_loading else 'part' }
-   id: reset
    label: Reset
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part

inputs:
-   label: in
    dtype: complex
    multiplicity: ${ num_elements }
-   id: control
    domain: message
    optional: true

outputs:
-   label: R
    dtype: complex
    vlen: ${ num_elements**2 }

asserts:
- ${ 2 <= num_elements <= 256 }
- ${ 1 <= window <= 2**24 }
- ${ 0 <= forgetting < 1 }
- ${ diagonal_loading >= 0 }

templates:
    imports: from gnuradio import rbsdp
    make: |-
        rbsdp.covariance(
            ${num_elements}, ${window},
            forgetting=${forgetting}, forward_backward=${forward_backward},
            diagonal_loading=${diagonal_loading})
    callbacks:
    - set_forgetting(${forgetting})
    - reset(${reset})

documentation: |-
    The mean of x x^H over each window. An rx_freq tag with a new frequency restarts the window.

    Input:
        One stream an element.
        control: a dictionary or pair with forgetting or reset.
    Output:
        One column-major matrix a window, as in gr-doa. A window with NaN or Inf gives zeros and a not_finite tag.
    Parameters:
        Window: the samples in each covariance.
        Elements: len(array) keeps this in step with an Antenna Array variable.
        Forgetting: how much each window counts beside the next; 0 uses the latest alone.
        Forward-Backward: doubles the snapshots on a well calibrated, mirror-symmetric array.
        Diagonal Loading: this share of the mean channel power is added to the diagonal.
        Reset: a push button's name; it drops the earlier windows.

file_format: 1
