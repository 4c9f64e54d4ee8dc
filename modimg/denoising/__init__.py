"""Image denoising, for both cameras."""
