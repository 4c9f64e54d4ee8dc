"""The camera: the modulo sensor, its operators, the wavelet basis and the capture."""
