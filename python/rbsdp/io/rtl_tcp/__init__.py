"""Serves one stream as if it were an RTL-SDR dongle behind rtl_tcp."""
