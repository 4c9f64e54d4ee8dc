"""What the plain and the compiled Wiener filters must agree on."""

HAAR_LEVELS = 4
BLOCK = 8
BLOCK_STRIDE = 4  # 16 of the 64 shifts lose under 0.1 dB
THRESHOLD = 2.7  # in sigmas, the usual choice for 8x8 blocks
