"""The first stage of decoding a photograph: each readout's period and variance."""
