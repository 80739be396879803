id: rbsdp_rtl_tcp_sink
label: rtl_tcp Sink
category: '[Robust Beamforming]'
flags: [python]

parameters:
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
-   id: protocol
    label: Protocol
    dtype: enum
    default: rtl_tcp
    options: [rtl_tcp, spyserver]
    option_labels: [rtl_tcp, SpyServer]
-   id: port
    label: Port
    dtype: int
    default: '1234'
-   id: host
    label: Listen On
    dtype: string
    default: 127.0.0.1
    hide: part
-   id: frequency
    label: Centre (Hz)
    dtype: raw
    default: 'None'
    hide: ${ 'none' if frequency else 'part' }
-   id: level_db
    label: Level (dB)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if level_db is None else 'none' }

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
    make: rbsdp.rtl_tcp_sink(${sample_rate}, ${port}, ${host}, protocol='${protocol}', level_db=${level_db}, frequency=${frequency})

documentation: |-
    Serves a stream as if it were an RTL-SDR dongle, to SDR++, GQRX, rtl_433 or any other client of rtl_tcp.

    Input:
        One stream. The client gets it at the rate that it asks for, at a level that keeps the peaks, and then the weak signals.
    Output:
        command: the client's frequency and gain. Connect it to the radio's control or command port.
    Parameters:
        Sample Rate: the input's.
        Port: the one that the client connects to.
        Protocol: rtl_tcp has eight bits and one client. SpyServer, usually on port 5555, has 16 bits or floats and up to eight clients.
        Centre: the radio's frequency, if it sends no tags.
        Level: a fixed gain before rounding. At 0, a value of 1 is full scale. None follows the input.
        Listen On: the default admits only this machine. The protocol has no authentication, so anyone who can reach another address can listen and retune.

file_format: 1
