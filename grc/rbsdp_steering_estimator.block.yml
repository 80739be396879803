# scripts/make-grc writes this from source/steering_estimator.in.
id: rbsdp_steering_estimator
label: Steering Estimator
category: '[Robust Beamforming]/Narrowband'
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
-   id: snapshots
    label: Snapshots (samples)
    dtype: int
    default: '8192'
-   id: method
    label: Method
    dtype: string
    default: 'auto'
    options: [auto, sdp, conventional, smi, loaded, worst_case, probabilistic, doubly_constrained, eigenspace, sqp, subspace, principal, reconstruction]
-   id: solver
    label: Solver
    dtype: enum
    default: 'dual'
    options: [dual, cvxpy]
    hide: ${ 'part' if method == 'sdp' else 'all' }
-   id: loading
    label: Loading (x noise)
    dtype: real
    default: '10'
    hide: ${ 'none' if method == 'loaded' else 'all' }
-   id: noise_power
    label: Noise Power (linear)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if method == 'loaded' else 'all' }
-   id: epsilon
    label: Epsilon (radius)
    dtype: raw
    default: 'None'
    hide: ${ 'none' if method in ('worst_case', 'doubly_constrained') else 'all' }
-   id: ellipsoid
    label: Ellipsoid (M rows)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if method == 'worst_case' else 'all' }
-   id: probability
    label: Probability
    dtype: real
    default: '0.95'
    hide: ${ 'none' if method == 'probabilistic' else 'all' }
-   id: distribution
    label: Distribution
    dtype: enum
    default: 'gaussian'
    options: [gaussian, unknown]
    hide: ${ 'part' if method == 'probabilistic' else 'all' }
-   id: mismatch
    label: Mismatch (variance)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if method == 'probabilistic' else 'all' }
-   id: sources
    label: Sources
    dtype: raw
    default: 'None'
    hide: ${ 'none' if method == 'eigenspace' else 'all' }
-   id: delta
    label: Delta (norm slack)
    dtype: real
    default: '0.1'
    hide: ${ 'none' if method == 'sqp' else 'all' }
-   id: bound
    label: Sector Bound
    dtype: enum
    default: 'delta0'
    options: [delta0, presumed]
    hide: ${ 'part' if method == 'sqp' else 'all' }
-   id: eigenvectors
    label: Eigenvectors of C
    dtype: raw
    default: 'None'
    hide: ${ 'part' if method in ('sqp', 'subspace') else 'all' }
-   id: weighting
    label: Weighting
    dtype: enum
    default: 'flat'
    options: [flat, angle]
    hide: ${ 'part' if method in ('sdp', 'sqp', 'subspace') else 'all' }
-   id: delta0
    label: Delta-0
    dtype: raw
    default: 'None'
    hide: ${ 'part' if method in ('sdp', 'sqp') else 'all' }
-   id: presumed
    label: Presumed (deg)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if method not in ('auto', 'sdp', 'subspace', 'principal') else 'all' }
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
-   label: R
    dtype: complex
    vlen: ${ len(array)**2 }
-   id: control
    domain: message
    optional: true

outputs:
-   label: weights
    dtype: complex
    vlen: ${ len(array) }
-   label: steering
    dtype: complex
    vlen: ${ len(array) }
    optional: true
-   id: status
    domain: message
    optional: true

asserts:
- ${ 'Add an Antenna Array block, and type its ID into Array' and (isinstance(array, rbsdp.Array)) }
- ${ snapshots >= 1 }
- ${ 'Write the sector as (low, high) in degrees, the lower angle first' and (rbsdp.Sector.parse(sector) is not None) }
- ${ 'Choose a method from the list' and (method in rbsdp.method_names()) }
- ${ method != 'loaded' or loading >= 0 }
- ${ 'Epsilon must be between 0 and the square root of the number of elements' and (method not in ('worst_case', 'doubly_constrained') or epsilon is None or 0 < epsilon < len(array)**0.5 or ellipsoid is not None) }
- ${ method != 'probabilistic' or 0 < probability < 1 }
- ${ 'Sources must be from 1 to the number of elements' and (method != 'eigenspace' or sources is None or 1 <= sources <= len(array)) }
- ${ method != 'sqp' or delta > 0 }
- ${ status_interval >= 0 }

templates:
    imports: from gnuradio import rbsdp
    make: |-
        rbsdp.steering_estimator(
            ${array}, ${sector}, ${snapshots},
            method=${method},
        % if method() == 'sdp':
            solver='${solver}',
        % elif method() == 'loaded':
            loading=${loading}, noise_power=${noise_power or None},
        % elif method() == 'worst_case':
            epsilon=${epsilon or None}, ellipsoid=${ellipsoid or None},
        % elif method() == 'probabilistic':
            probability=${probability}, distribution='${distribution}', mismatch=${mismatch or None},
        % elif method() == 'doubly_constrained':
            epsilon=${epsilon or None},
        % elif method() == 'eigenspace':
            sources=${sources or None},
        % elif method() == 'sqp':
            delta=${delta}, bound='${bound}', eigenvectors=${eigenvectors or None},
        % elif method() == 'subspace':
            eigenvectors=${eigenvectors or None},
        % endif
        % if method() in ('sdp', 'sqp', 'subspace'):
            weighting='${weighting}',
        % endif
        % if method() in ('sdp', 'sqp'):
            delta0=${delta0 or None},
        % endif
        % if method() not in ('auto', 'sdp', 'subspace', 'principal'):
            presumed=${presumed or None},
        % endif
            freeze=${freeze}, status_interval=${status_interval})
    callbacks:
    - set_sector(${sector})
    - set_method(${method})
    - set_freeze(${freeze})
    - reset(${reset})

documentation: |-
    Estimates the wanted signal's steering vector from each covariance, and the weights that receive it.

    Input:
        R: column-major covariances, from Array Covariance or gr-doa.
        control: a dictionary or pair with sector, method, freeze or reset.
    Output:
        weights: one item for each covariance, for Apply Weights. A bad covariance repeats the last good item.
        steering: the estimated steering vector. No tags pass to either.
        status: a dictionary of what was found, for the QT GUI Beam Sink.
    Parameters:
        Snapshots: the covariance's window.
        Array: an Antenna Array variable.
        Sector: (low, high) in degrees from broadside, counter-clockwise seen from above, or ((low, high), (bottom, top)) with elevation.
        Method: auto needs no tuning; sdp is the paper's. A QT GUI Chooser's name works here too. An option left at None is estimated or follows the array's size.
        Solver: for sdp. dual is native and quick; cvxpy solves the relaxation as the paper writes it.
        Weighting: how sdp, sqp and subspace weigh the directions outside the sector. angle is the paper's.
        Delta-0: the bound that keeps the estimate of sdp and sqp in the sector.
        Presumed: the direction that the classic methods steer to. None is the sector's centre.
        Loading: for loaded, in units of the Noise Power.
        Epsilon: the radius of the steering errors that worst_case and doubly_constrained allow. Ellipsoid gives their axes instead, as M rows.
        Probability: how often probabilistic must keep the signal, given the errors' Distribution and their variance, Mismatch.
        Sources: the size of eigenspace's signal subspace.
        Delta: the slack in sqp's norm. Sector Bound takes Delta-0, or the presumed direction's value.
        Eigenvectors of C: how many describe the sector, for sqp and subspace.
        Freeze: holds the weights. Reset: a push button's name; the next window gets the conventional beam.
        Status Interval: the time between status messages; 0 sends one for every window.

file_format: 1
