id: rbsdp_array
label: Antenna Array
category: '[Robust Beamforming]'
flags: [python, show_id]

parameters:
-   id: shape
    label: Shape
    dtype: enum
    default: 'ula'
    options: [ula, uca, wavelengths, metres, file]
    option_labels: [Uniform line, Uniform circle, Positions in wavelengths, Positions in metres, File]
-   id: num_elements
    label: Elements
    dtype: int
    default: '4'
    hide: ${ 'none' if shape in ('ula', 'uca') else 'all' }
-   id: spacing
    label: Spacing (λ)
    dtype: real
    default: '0.5'
    # GRC shows a listed value as it is written, and any other in thousandths.
    options: ['0.1', '0.15', '0.2', '0.25', '0.3', '0.35', '0.4', '0.45', '0.5', '0.55', '0.6', '0.65', '0.7', '0.75', '0.8', '0.85', '0.9', '0.95', '1']
    hide: ${ 'none' if shape == 'ula' else 'all' }
-   id: radius
    label: Radius (λ)
    dtype: real
    default: '0.35'
    options: ['0.1', '0.15', '0.2', '0.25', '0.3', '0.35', '0.4', '0.45', '0.5', '0.55', '0.6', '0.65', '0.7', '0.75', '0.8', '0.85', '0.9', '0.95', '1']
    hide: ${ 'none' if shape == 'uca' else 'all' }
-   id: positions
    label: Positions (x, y, z)
    dtype: raw
    default: '[(0, 0, 0), (0, 0.5, 0), (0.5, 0, 0), (0.5, 0.5, 0)]'
    hide: ${ 'none' if shape in ('wavelengths', 'metres') else 'all' }
-   id: path
    label: File
    dtype: file_open
    hide: ${ 'none' if shape == 'file' else 'all' }
-   id: frequency
    label: Frequency (Hz)
    dtype: real
    default: '300e6'
    hide: ${ 'none' if shape in ('metres', 'file') else 'all' }

value: ${ rbsdp.Array.ula(num_elements, spacing) if shape == 'ula' else
    rbsdp.Array.uca(num_elements, radius) if shape == 'uca' else
    rbsdp.Array(positions) if shape == 'wavelengths' else
    rbsdp.Array.from_metres(positions, frequency) if shape == 'metres' else
    rbsdp.load_array(path, frequency or None) }

asserts:
- ${ 'An array has 2 to 256 elements' and (shape not in ('ula', 'uca') or 2 <= num_elements <= 256) }
- ${ shape != 'ula' or spacing > 0 }
- ${ shape != 'uca' or radius > 0 }
- ${ shape != 'metres' or frequency > 0 }
- ${ 'Choose a file' and (shape != 'file' or len(path) > 0) }

templates:
    imports: from gnuradio import rbsdp
    var_make: |-
        % if shape == 'ula':
        self.${id} = ${id} = rbsdp.Array.ula(${num_elements}, ${spacing})
        % elif shape == 'uca':
        self.${id} = ${id} = rbsdp.Array.uca(${num_elements}, ${radius})
        % elif shape == 'wavelengths':
        self.${id} = ${id} = rbsdp.Array(${positions})
        % elif shape == 'metres':
        self.${id} = ${id} = rbsdp.Array.from_metres(${positions}, ${frequency})
        % else:
        self.${id} = ${id} = rbsdp.load_array(${path}, ${frequency or None} or None)
        % endif

documentation: |-
    Where the antennas are. Type this block's ID into the Array field of the other blocks, and their ports follow it.

    Seen from above, azimuth 0 is broadside (+X), and rises counter-clockwise toward +Y. Input n of a block is element n:

        A line, looking toward azimuth 0: element 0 is on your right, and the last is on your left.
        A circle: element 0 points to azimuth 0, and the others follow counter-clockwise.

    Parameters:
        Shape: one of the four below.
        Elements: the number of antennas in a line or a circle.
        Spacing, Radius: in wavelengths, λ. Any value may be typed; the canvas writes 0.42 as 420m.
        Uniform line: along +Y, from element 0 at the origin.
        Uniform circle: element n is at 360 n / M degrees, counter-clockwise seen from above.
        Positions: one (x, y) or (x, y, z) an element. Frequency turns metres into wavelengths.
        File: positions in metres as CSV or SigMF spatial metadata, or an .npz of measured steering vectors. A Frequency of 0 takes a SigMF file's own.

file_format: 1
