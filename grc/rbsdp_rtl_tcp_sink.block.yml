id: rbsdp_rtl_tcp_sink
label: rtl_tcp Sink
category: '[Robust Beamforming]'
flags: [python]

parameters:
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
-   id: port
    label: Port
    dtype: int
    default: '1234'
-   id: host
    label: Listen On
    dtype: string
    default: 127.0.0.1
    hide: part

inputs:
-   label: in
    dtype: complex

outputs:
-   id: command
    domain: message
    optional: true

asserts:
- ${ sample_rate >= 1000 }
- ${ 0 <= port <= 65535 }

templates:
    imports: from gnuradio import rbsdp
    make: rbsdp.rtl_tcp_sink(${sample_rate}, ${port}, ${host})

documentation: |-
    Serves a stream as if it were an RTL-SDR dongle, to SDR++, GQRX, rtl_433 or any other client of rtl_tcp.

    Input:
        One stream. The client gets it at the rate that it asks for, in eight bits, with the level set from the noise floor.
    Output:
        command: the client's frequency and gain. Connect it to the radio's control or command port.
    Parameters:
        Listen On: the default admits only this machine. The protocol has no authentication, so anyone who can reach another address can listen and retune.

file_format: 1
