id: rbsdp_heimdall_source
label: Heimdall Source (KrakenSDR)
category: '[Robust Beamforming]'
flags: [python, throttle]

parameters:
-   id: num_channels
    label: Channels
    dtype: int
    default: '5'
    hide: part
-   id: host
    label: Host
    dtype: string
    default: '127.0.0.1'
-   id: port
    label: Data Port
    dtype: int
    default: '5000'
    hide: part
-   id: frequency
    label: Frequency (Hz)
    dtype: raw
    default: 'None'
-   id: gain_db
    label: Gain (dB)
    dtype: raw
    default: 'None'
-   id: control_port
    label: Control Port
    dtype: int
    default: '5001'
    hide: part

inputs:
-   id: control
    domain: message
    optional: true

outputs:
-   label: out
    dtype: complex
    multiplicity: ${ num_channels }

asserts:
- ${ 1 <= num_channels <= 32 }
- ${ len(host) > 0 }
- ${ 0 < port < 65536 and 0 < control_port < 65536 }
- ${ frequency is None or 1e6 <= frequency <= 1e10 }

templates:
    imports: from gnuradio import rbsdp
    make: |-
        rbsdp.heimdall_source(
            ${num_channels}, ${host}, ${port}, ${control_port},
            frequency=${frequency or None}, gain_db=${gain_db or None})
    callbacks:
    - set_frequency(${frequency or None})
    - set_gain_db(${gain_db or None})

documentation: |-
    Coherent samples from a KrakenSDR or KerberosSDR. Heimdall must be running with out_data_iface_type = eth. A lost connection is tried again.

    Input:
        control: a dictionary or pair with freq or gain.
    Output:
        One stream a channel, from synchronised data frames only. Tags: rx_freq, rx_rate, rx_time, gap and overdrive.
    Parameters:
        Channels: 5 for a KrakenSDR, 4 for a KerberosSDR.
        Host, Data Port, Control Port: Heimdall's address. The control port is used only to set a frequency or a gain.
        Frequency, Gain: None leaves Heimdall's own setting. Gain is one value or one a channel, taken to the tuner's nearest step.

file_format: 1
