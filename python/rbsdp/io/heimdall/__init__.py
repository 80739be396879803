"""The network interface of Heimdall, the firmware of the KrakenSDR and KerberosSDR."""
