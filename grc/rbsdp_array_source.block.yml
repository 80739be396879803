id: rbsdp_array_source
label: Array Simulator
category: '[Robust Beamforming]'
flags: [python, throttle]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: 'array'
-   id: azimuth
    label: Azimuth (deg)
    dtype: real
    default: '3'
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: '4'
-   id: waveform
    label: Waveform
    dtype: enum
    default: 'qpsk'
    options: [qpsk, gaussian, tone, ofdm, fm, sweep, tune, am, voice, ssb, morse, buzz, clicks, frames, harmonics]
    option_labels: [QPSK, Gaussian, Tone, OFDM, FM, Sweep, FM with a tune, AM with a tune, AM with speech, SSB, Morse, Mains buzz, Clicks, Network frames, Harmonics]
-   id: samples_per_symbol
    label: Samples a Symbol
    dtype: int
    default: '1'
    hide: ${ 'part' if waveform == 'qpsk' else 'all' }
-   id: frequency
    label: Offset (of the rate)
    dtype: real
    default: '0'
    hide: ${ 'none' if waveform == 'tone' else 'part' }
-   id: width
    label: Width (of the rate)
    dtype: raw
    default: 'None'
    hide: ${ 'none' if width else 'part' }
-   id: interferers
    label: Interferers (deg)
    dtype: raw
    default: '[30, 50]'
-   id: inr_db
    label: INR (dB)
    dtype: raw
    default: '30'
-   id: rate
    label: Pace (samples/s)
    dtype: real
    default: '100e3'
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: gain_error
    label: Gain Error
    category: Array Errors
    dtype: real
    default: '0'
    options: ['0', '0.02', '0.05', '0.1', '0.15', '0.2']
    hide: ${ 'none' if gain_error else 'part' }
-   id: phase_error
    label: Phase Error (deg)
    category: Array Errors
    dtype: real
    default: '0'
    hide: ${ 'none' if phase_error else 'part' }
-   id: position_error
    label: Position Error (λ)
    category: Array Errors
    dtype: real
    default: '0'
    hide: ${ 'none' if position_error else 'part' }
-   id: coupling
    label: Coupling (share)
    category: Array Errors
    dtype: complex
    default: '0'
    hide: ${ 'none' if coupling else 'part' }
-   id: noise_spread_db
    label: Noise Spread (dB)
    category: Array Errors
    dtype: real
    default: '0'
    hide: ${ 'none' if noise_spread_db else 'part' }
-   id: skew
    label: Receiver Skew
    category: Array Errors
    dtype: real
    default: '0'
    hide: ${ 'none' if skew else 'part' }
-   id: drift
    label: Receiver Drift
    category: Array Errors
    dtype: real
    default: '0'
    hide: ${ 'none' if drift else 'part' }
-   id: levels_db
    label: Levels (dB)
    category: Antennas
    dtype: raw
    default: '[]'
    hide: ${ 'none' if levels_db else 'part' }
-   id: sensitivities_db
    label: Sensitivities (dB)
    category: Antennas
    dtype: raw
    default: '[]'
    hide: ${ 'none' if sensitivities_db else 'part' }
-   id: noise_slopes_db
    label: Noise Slopes (dB)
    category: Antennas
    dtype: raw
    default: '[]'
    hide: ${ 'none' if noise_slopes_db else 'part' }
-   id: shared_noise
    label: Shared Noise
    category: Antennas
    dtype: real
    default: '0'
    hide: ${ 'none' if shared_noise else 'part' }
-   id: bandwidth
    label: Rate over Carrier
    category: Propagation
    dtype: real
    default: '0'
    hide: ${ 'none' if bandwidth else 'part' }
-   id: echoes
    label: Echoes
    category: Propagation
    dtype: raw
    default: '[]'
    hide: ${ 'none' if echoes else 'part' }
-   id: doppler
    label: Fading Doppler
    category: Propagation
    dtype: real
    default: '0'
    hide: ${ 'none' if doppler else 'part' }
-   id: rice_db
    label: Rice Factor (dB)
    category: Propagation
    dtype: real
    default: '6'
    hide: ${ 'none' if doppler else 'all' }
-   id: sky
    label: Sky Wave
    category: Propagation
    dtype: raw
    default: 'None'
    hide: ${ 'none' if sky else 'part' }
-   id: lightning_db
    label: Lightning (dB)
    category: Propagation
    dtype: raw
    default: 'None'
    hide: ${ 'part' if lightning_db is None else 'none' }
-   id: wavefront
    label: Wavefront (rad)
    category: Propagation
    dtype: real
    default: '0'
    hide: ${ 'none' if wavefront else 'part' }
-   id: spread
    label: Scattering (deg)
    category: Propagation
    dtype: real
    default: '0'
    hide: ${ 'none' if spread else 'part' }
-   id: paths
    label: Coherent Paths
    category: Propagation
    dtype: int
    default: '0'
    hide: ${ 'part' if spread else 'all' }
-   id: interferer_speed
    label: Interferer Speed
    category: Propagation
    dtype: real
    default: '0'
    hide: ${ 'none' if interferer_speed else 'part' }
-   id: interferer_swing
    label: Interferer Swing
    category: Propagation
    dtype: real
    default: '0'
    hide: ${ 'part' if interferer_speed else 'all' }
-   id: burst
    label: Burst (on, off)
    category: Propagation
    dtype: raw
    default: 'None'
    hide: ${ 'none' if burst else 'part' }

outputs:
-   label: out
    dtype: complex
    multiplicity: ${ len(array) }
-   label: clean
    dtype: complex
    optional: true

asserts:
- ${ 'Add an Antenna Array block, and type its ID into Array' and (isinstance(array, rbsdp.Array)) }
- ${ samples_per_symbol >= 1 }
- ${ abs(frequency) <= 0.5 }
- ${ rate >= 0 and seed >= 0 }
- ${ min(gain_error, phase_error, position_error, noise_spread_db, wavefront, spread, paths, doppler, drift) >= 0 }
- ${ abs(coupling) <= 1 }
- ${ 0 <= shared_noise < 1 }
- ${ 'Levels, Sensitivities and Noise Slopes are lists, with a value for each antenna' and (not isinstance(array, rbsdp.Array) or {len(levels_db or []), len(sensitivities_db or []), len(noise_slopes_db or [])} <= {0, len(array)}) }
- ${ 'A Sky Wave is (delay, Doppler spread), with no Echoes, Fading Doppler or Scattering' and (not sky or (len(sky) == 2 and not (echoes or doppler or spread))) }

templates:
    imports: from gnuradio import rbsdp
    make: |-
        rbsdp.array_source(
            ${array}, ${azimuth}, ${snr_db}, ${interferers or []}, ${inr_db},
            waveform='${waveform}', samples_per_symbol=${samples_per_symbol}, frequency=${frequency},
            gain_error=${gain_error}, phase_error=${phase_error}, position_error=${position_error},
            coupling=${coupling}, noise_spread_db=${noise_spread_db},
            wavefront=${wavefront}, spread=${spread}, paths=${paths}, burst=${burst or None},
            interferer_speed=${interferer_speed}, interferer_swing=${interferer_swing},
            width=${width}, echoes=${echoes}, skew=${skew}, bandwidth=${bandwidth},
            doppler=${doppler}, rice_db=${rice_db}, drift=${drift},
            sky=${sky or None}, lightning_db=${lightning_db}, shared_noise=${shared_noise},
            levels_db=${levels_db or []}, sensitivities_db=${sensitivities_db or []},
            noise_slopes_db=${noise_slopes_db or []},
            seed=${seed}, rate=${rate})
    callbacks:
    - set_azimuth(${azimuth})
    - set_snr_db(${snr_db})
    - set_interferers(${interferers or []}, ${inr_db})

documentation: |-
    A wanted signal, interferers and unit noise, as an imperfect array hears them.

    Output:
        One stream an element.
        clean: the wanted signal alone, at unit power.
    Parameters:
        Array: the ID of an Antenna Array block.
        Azimuth, Waveform: of the wanted signal. Samples a Symbol is for QPSK.
        SNR, INR: at one element. INR is one value, or one for each interferer.
        Offset, Width: the wanted signal's centre and band, as shares of the sample rate. With a width, QPSK is pulse-shaped.
        Interferers: azimuths, or rbsdp.Emitter(40, 30, 'fm', frequency=0.2, width=0.05) for any other kind.
        Pace: holds the source to this rate, so no Throttle is needed; 0 is as fast as possible.
        Seed: fixes the samples and the array's errors.
        Gain Error, Phase Error, Position Error, Noise Spread: standard deviations over the elements. A gain error of 0.05 is 5 %.
        Coupling: the share of each element's signal that its nearest neighbours get.
        Receiver Skew: the spread of the receivers' delays, in samples.
        Receiver Drift: the spread of their frequencies, in cycles a sample.
        Levels, Sensitivities, Noise Slopes: lists with a value for each antenna. A level raises all that it gives, a sensitivity only the sources, and a slope is its noise's rise across the band.
        Shared Noise: the coherence of the noise between any two antennas, from 0 to under 1.
        Rate over Carrier: the sample rate as a share of the carrier, so that each frequency has its own wavelength.
        Echoes: of the wanted signal, as a list of (degrees, samples late, dB).
        Fading Doppler: makes it fade, in cycles a sample. 1e-5 is 2.5 Hz at 250 kS/s. Rice Factor is the direct path over the scattered ones.
        Sky Wave: the wanted signal comes by two paths that fade, given as (samples apart, Doppler spread in cycles a sample). A moderate path is (1e-3 * samp_rate, 0.5 / samp_rate).
        Lightning: its mean power over the noise. Its peaks are 29 dB higher, and it flashes once in 64000 samples.
        Wavefront: the spread of its phase from one element to the next.
        Scattering: the spread of its directions. With no Coherent Paths, the scattering is incoherent.
        Interferer Speed: in degrees a sample. They turn back Interferer Swing degrees either side of their azimuth.
        Burst: keys the wanted signal on and off, for so many samples each.

file_format: 1
